-- Errors, coroutines and garbage. Each error and each yield is a longjmp, or in a C++ build an exception.
local scale = ...

local function section(name, rounds, round)
    local sum = 0
    for at = 1, rounds * scale do
        -- Formatting goes through libc's large untagged frames, which fault on any tag that a jump left behind.
        for _, byte in ipairs { ("%s %.3f"):format(round(at), at / 7):byte(1, -1) } do
            sum = (sum * 31 + byte) % 1000000007
        end
    end
    print(name, sum)
end

section("errors through C frames", 60, function(at)
    -- gsub and sort keep large tagged buffers on the C stack.
    local function descend(depth)
        if depth == 0 then error { code = at } end
        if depth % 2 == 0 then
            table.sort({ 3, 1, 2 }, function() return descend(depth - 1) end)
        end
        return (("x"):gsub(".", function() return descend(depth - 1) end))
    end
    return select(2, pcall(descend, at % 9)).code
end)

section("handlers and rethrows", 60, function(at)
    local function rethrow(depth)
        if depth == 0 then return at + nil end
        local _, message = xpcall(rethrow, function(text) return depth .. text:sub(-20) end, depth - 1)
        error(message, 0)
    end
    return select(2, pcall(rethrow, 1 + at % 5))
end)

section("syntax errors", 60, function(at)
    return select(2, load("return " .. ("{("):rep(at % 40) .. "1 +", "=text"))
end)

section("stack overflows", 1, function()
    local function recurse() return (("x"):gsub(".", recurse)) end
    return select(2, pcall(recurse)):match("stack overflow")
end)

section("coroutines", 20, function(at)
    local function numbers(limit)
        return coroutine.wrap(function()
            for number = 1, limit do pcall(coroutine.yield, number) end
            error("done", 0)
        end)
    end
    local closed, total = 0, 0
    local worker = coroutine.create(function()
        local _ <close> = setmetatable({}, { __close = function() closed = closed + 1 end })
        for number in numbers(at % 20) do coroutine.yield(number * number) end
    end)
    for _ = 1, 12 do
        total = total + (tonumber((select(2, coroutine.resume(worker)))) or 0)
    end
    coroutine.close(worker)
    return total .. coroutine.status(worker) .. closed
end)

for _, mode in ipairs { "incremental", "generational" } do
    collectgarbage(mode)
    section(mode .. " collection", 8, function(at)
        local function tree(depth) return depth > 0 and { tree(depth - 1), tree(depth - 1), ("leaf"):rep(depth) } end
        local finalised, weak, kept = 0, setmetatable({}, { __mode = "v" }), {}
        for index = 1, 20 do
            weak[index] = setmetatable(tree(5), { __gc = function() finalised = finalised + 1; error("ignored") end })
            kept[index] = index % (2 + at % 5) == 0 and weak[index] or nil
        end
        collectgarbage()
        collectgarbage()
        local alive = 0
        for _ in pairs(weak) do alive = alive + 1 end
        return finalised .. "/" .. alive
    end)
end
