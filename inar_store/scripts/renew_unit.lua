#!lua flags=allow-oom
-- Extends a lease, and says whether the job still wants the work. A lease that lapsed while Redis
-- was away is taken up again, unless another worker has been quicker.
local job = call('HMGET', job_key(job_of(given.unit)), 'status', 'queue')
if not is_open(job[1]) then return 0 end
if call('ZREM', queued_key(job[2]), given.unit) == 1 or call('ZSCORE', running_key, given.unit) then
  call('ZADD', running_key, now() + given.lease, given.unit)
end
return 1
