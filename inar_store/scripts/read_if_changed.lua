#!lua flags=no-writes
-- The fields of series ARGV[3], or 1 if its revision is still ARGV[4].
local key = series_key(ARGV[3])
if call('HGET', key, 'rev') == ARGV[4] then return 1 end
return call('HMGET', key, unpack(given.fields))
