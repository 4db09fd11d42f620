#!lua flags=allow-oom
-- Extends a lease, and says whether the job still wants the work.
call('ZADD', running_key, 'XX', now() + given.lease, given.unit)
return is_open(call('HGET', job_key(job_of(given.unit)), 'status')) and 1 or 0
