#!lua flags=no-writes
-- One page of the series between two bounds: the last id looked at, then the ids, descriptions
-- (as one JSON list) and gauges (end to end) of those that have gauges.
local page = call('ZRANGEBYLEX', prefix .. 'index', ARGV[3], ARGV[4], 'LIMIT', 0, given.count)
local ids, metas, gauges = {}, {}, {}
for _, id in ipairs(page) do
  local held = call('HMGET', series_key(id), 'gauges', 'meta', 'format')
  if held[1] and tonumber(held[3]) <= given.format then
    local at = #ids + 1
    ids[at], metas[at], gauges[at] = id, held[2], held[1]
  end
end
return {page[#page] or false, ids, '[' .. table.concat(metas, ',') .. ']', table.concat(gauges)}
