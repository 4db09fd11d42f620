-- Put in front of every script. ARGV[1] is the key prefix, and ARGV[2] a JSON object of options.
local prefix = ARGV[1]
local given = cjson.decode(ARGV[2])
local call = redis.call

-- The server's clock is the only one that every process shares.
local function now()
  local time = call('TIME')
  return time[1] + time[2] / 1e6
end

local function series_key(id) return prefix .. 'series:' .. id end
local function job_key(id) return prefix .. 'job:' .. id end
local function queued_key(queue) return prefix .. 'queued:' .. queue end
local running_key = prefix .. 'running'

-- A unit of work is named "job" or "job/part".
local function job_of(unit) return string.match(unit, '^[^/]+') end

local function is_open(status) return status == 'queued' or status == 'running' end

-- Writes the field and value pairs that follow the options.
local function write_pairs(key)
  for i = 3, #ARGV, 2 do call('HSET', key, ARGV[i], ARGV[i + 1]) end
end

local function queue_is_full(job)
  return call('ZCARD', queued_key(job.queue)) >= job.queue_limit
end

local function create_job(job)
  local time = now()
  call('HSET', job_key(job.id), 'format', job.format, 'kind', job.kind, 'series', job.series,
    'queue', job.queue, 'request', job.request, 'request_id', job.request_id, 'ttl', job.ttl,
    'status', 'queued', 'created', time)
  call('ZADD', queued_key(job.queue), time, job.id)
end

-- Ends an open job with a 'result' or an 'error', and wakes whoever waits for it.
local function finish_job(id, status, field, value)
  local key = job_key(id)
  local job = call('HMGET', key, 'status', 'kind', 'series', 'queue', 'ttl')
  if not is_open(job[1]) then return false end
  call('HSET', key, 'status', status, field, value, 'finished', now())
  local function forget(unit)
    call('ZREM', queued_key(job[4]), unit)
    call('ZREM', running_key, unit)
  end
  forget(id)
  for _, name in ipairs(call('HKEYS', key)) do
    if string.sub(name, 1, 5) == 'work:' then
      if string.sub(name, 6, 11) == 'tries:' then forget(string.sub(name, 12)) end
      call('HDEL', key, name)
    end
  end
  call('EXPIRE', key, job[5])
  local series = series_key(job[3])
  if call('HGET', series, 'job') == id then
    call('HDEL', series, 'job')
    if status == 'failed' then call('HSET', series, 'error', value) end
  end
  call('HINCRBY', prefix .. 'outcomes', job[2] .. ':' .. status, 1)
  call('PUBLISH', prefix .. 'finished', id)
  return true
end

local function cancel_fit_of(series, code, message)
  local pending = call('HGET', series, 'job')
  if pending then
    finish_job(pending, 'cancelled', 'error', cjson.encode({code = code, message = message}))
  end
end
