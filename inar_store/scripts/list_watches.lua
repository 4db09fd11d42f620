#!lua flags=no-writes
-- The name, lag, failed polls and dropped data of each watch that some process held lately.
local time, found = now(), {}
for _, name in ipairs(call('ZRANGEBYSCORE', prefix .. 'watches', time - given.within, '+inf')) do
  local held = call('HMGET', prefix .. 'watch:' .. name, 'due', 'failures', 'dropped')
  found[#found + 1] = {name, tostring(time - (held[1] or time)), held[2] or 0, held[3] or 0}
end
return found
