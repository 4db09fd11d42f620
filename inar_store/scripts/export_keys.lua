#!lua flags=no-writes
-- The keys ARGV[3], ARGV[4], ... without the prefix, until `bytes` have been read. Each comes as
-- {name, type, values, milliseconds to live, unfinished units, a series' pending job}.
local size = 0

local function units_of(id, key)
  local job, units = call('HMGET', key, 'status', 'queue'), {}
  if not is_open(job[1]) then return units end
  for _, unit in ipairs(units_ever_of(id)) do
    if call('ZSCORE', running_key, unit) or call('ZSCORE', queued_key(job[2]), unit) then
      units[#units + 1] = unit
    end
  end
  return units
end

local function read(name)
  local key = prefix .. name
  local kind = call('TYPE', key).ok
  local values = kind == 'hash' and call('HGETALL', key)
    or kind == 'zset' and call('ZRANGE', key, 0, -1, 'WITHSCORES')
    or kind == 'string' and {'value', call('GET', key)}
  if not values then return false end
  for _, value in ipairs(values) do size = size + #value end
  local id = string.match(name, '^job:(.+)')
  local pending = string.match(name, '^series:') and call('HGET', key, 'job')
  return {
    name, kind, values, call('PTTL', key),
    id and units_of(id, key) or {}, pending and read('job:' .. pending) or false,
  }
end

local found = {}
for i = 3, #ARGV do
  found[#found + 1] = read(ARGV[i])
  if size > given.bytes then break end
end
return found
