#!lua
-- Stores a unit's output, once, and queues what follows it. Returns the units to send.
local id = job_of(given.unit)
local key = job_key(id)
local job = call('HMGET', key, 'status', 'queue')
if job[1] ~= 'running' then return {} end
local queued = queued_key(job[2])
if call('ZREM', running_key, given.unit) + call('ZREM', queued, given.unit) == 0 then return {} end
write_pairs(key)
local following = given.following
local done = given.unit == id and 0 or call('HINCRBY', key, 'done', 1)
if done == tonumber(call('HGET', key, 'chunks')) then following = {id .. '/end'} end
for _, unit in ipairs(following) do
  call('ZADD', queued, now(), unit)
  call('HSET', key, 'work:tries:' .. unit, 0)
end
return following
