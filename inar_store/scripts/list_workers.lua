#!lua flags=no-writes
return call('ZRANGEBYSCORE', prefix .. 'workers', now(), '+inf')
