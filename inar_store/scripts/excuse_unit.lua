#!lua flags=allow-oom
-- Takes back a try that failed for want of Redis, since the job was not to blame.
local key = job_key(job_of(given.unit))
local tries = 'work:tries:' .. given.unit
if tonumber(call('HGET', key, tries) or 0) > 0 then call('HINCRBY', key, tries, -1) end
