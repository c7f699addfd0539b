-- Each key lives in both pools. A pool can have several nodes, among which it is sharded.
pools {
  first = { backends = { "10.0.0.1:11211" } },
  second = { backends = { "10.0.0.2:11211" } },
}

-- A read goes to the second pool if the first fails or misses.
local function read()
  return route_failover { children = { "first", "second" }, miss = true, failover_count = 2 }
end

routes {
  cmap = { get = read(), gets = read(), mg = read() },
  -- A write gets the answer of the last child. That has to be the pool which reads go to.
  default = route_allsync { children = { "second", "first" } },
}
