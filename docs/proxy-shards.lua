-- Each key lives on one node. Add nodes only at the end of the list, so that few keys move.
pools {
  cache = { backends = { "10.0.0.1:11211", "10.0.0.2:11211" } },
}

routes {
  default = route_direct { child = "cache" },
}
