#!lua
-- A job whose id is a hash of its input is shared, unless it ended without a result.
local key = job_key(given.id)
local status = call('HGET', key, 'status')
if is_open(status) or status == 'succeeded' or is_newer(key) then return 'exists' end
if queue_is_full(given) then return 'full' end
call('UNLINK', key)
create_job(given)
write_pairs(key)
return 'queued'
