#!lua flags=allow-oom
-- Allowed on a full server: ending a job drops its working data.
if not finish_job(given.id, given.status, given.field, ARGV[3]) then return 0 end
if ARGV[4] then call('HSET', job_key(given.id), 'model', ARGV[4]) end
return 1
