#!lua
-- A reply can be lost after the counts were added, so each process's last batch is remembered.
local mark = prefix .. 'requests:' .. given.process
if tonumber(call('GET', mark) or 0) >= given.batch then return 0 end
call('SET', mark, given.batch, 'EX', 3600)
for i = 3, #ARGV, 2 do call('HINCRBY', prefix .. 'requests', ARGV[i], ARGV[i + 1]) end
return 1
