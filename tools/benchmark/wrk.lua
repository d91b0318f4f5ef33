-- The requests that wrk sends, and a check of every answer. Its arguments: KIND, then the kind's.
--
-- wrk does not say which request an answer belongs to. So an answer must name something that was
-- asked for and is still owed.

local kinds, kind, owed = {}, nil, {}

local function owe(key)
  owed[key] = (owed[key] or 0) + 1
end

local function settle(key)
  if (owed[key] or 0) == 0 then return false end
  owed[key] = owed[key] - 1
  return true
end

local function header(headers, name)
  if headers[name] then return headers[name] end
  for key, value in pairs(headers) do
    if key:lower() == name:lower() then return value end
  end
end

local function name_of(number)
  return string.format("%08d", number)
end

-- Each line of the file has a token and its audit id.
function kinds.validate(file)
  local tokens, requests, audit_ids, turn = {}, {}, {}, 0
  for line in io.lines(file) do
    local token, audit_id = line:match("(%S+) (%S+)")
    wrk.headers["X-Subject-Token"] = token
    table.insert(tokens, token)
    requests[token], audit_ids[token] = wrk.format("GET"), audit_id
  end
  return {
    status = 200,
    ask = function()
      turn = turn % #tokens + 1
      owe(tokens[turn])
      return requests[tokens[turn]]
    end,
    right = function(headers, body)
      local token = header(headers, "X-Subject-Token")
      return settle(token) and body:find(audit_ids[token], 1, true)
    end,
  }
end

function kinds.rescope(document, project_id)
  wrk.headers["Content-Type"] = "application/json"
  local request, seen = wrk.format("POST", nil, nil, document), {}
  return {
    status = 201,
    ask = function() return request end,
    right = function(headers, body)
      local token = header(headers, "X-Subject-Token")
      if not token or seen[token] then return false end
      seen[token] = true
      return body:find(project_id, 1, true)
    end,
  }
end

-- An object holds its name, 512 times.
function kinds.get(count, seed)
  local names, requests = {}, {}
  for i = 1, tonumber(count) do
    names[i] = name_of(i - 1)
    requests[i] = wrk.format("GET", wrk.path .. "/" .. names[i])
  end
  math.randomseed(tonumber(seed))
  return {
    status = 200,
    ask = function()
      local i = math.random(#names)
      owe(names[i])
      return requests[i]
    end,
    right = function(_, body)
      local name = body:sub(1, 8)
      return settle(name) and #body == 4096 and body:sub(9) == body:sub(1, -9)
    end,
  }
end

function kinds.put(content, etag)
  local number = 0
  return {
    status = 201,
    ask = function()
      number = number + 1
      return wrk.format("PUT", wrk.path .. "/" .. name_of(number), nil, content)
    end,
    right = function(headers) return header(headers, "Etag") == etag end,
  }
end

function init(arguments)
  kind = kinds[arguments[1]](unpack(arguments, 2))
end

function request()
  return kind.ask()
end

function response(status, headers, body)
  if not (status == kind.status and kind.right(headers, body or "")) then
    wrong = wrong or status .. " " .. (body or ""):sub(1, 300):gsub("%c", " ")
  end
end

-- These two run apart from the above, and reach its globals through the thread.
local loading

function setup(thread)
  loading = thread
end

function done(summary)
  local errors = summary.errors
  local failures = errors.connect + errors.read + errors.write + errors.timeout
  print("result", summary.requests, summary.duration, failures, loading:get("wrong") or "")
end
