-- Makes records, and sorts them by a name that it builds for each.
local scale = ...
local state, sum = 1, 0
for _ = 1, 4 * scale do
    local records = {}
    for at = 1, 1500 do
        state = (state * 1103515245 + 12345) % 2147483648
        records[at] = { name = "item" .. state % 100000 .. "-" .. at, at = at }
    end
    table.sort(records, function(left, right) return left.name < right.name end)
    for at, record in ipairs(records) do sum = (sum + at * record.at) % 1000000007 end
end
print(sum)
