import sys

from pymemcache import serde
from pymemcache.client.base import Client

client = Client(sys.argv[1], serde=serde.pickle_serde, default_noreply=False)
assert client.set("user", {"name": "ann"}, expire=60)
value, cas = client.gets("user")
assert value == {"name": "ann"}
assert client.cas("user", "new", cas) is True
assert client.cas("user", "late", cas) is False
assert not client.add("user", 1)
assert client.set_many({f"k{i}": i for i in range(500)}) == []
assert client.get_many([f"k{i}" for i in range(600)]) == {f"k{i}": i for i in range(500)}
assert client.incr("k9", 1) == 10
assert client.touch("k1", -1) and client.get("k1") is None
client.set("quiet", b"x" * 900_000, noreply=True)
assert len(client.get("quiet")) == 900_000
assert client.stats()[b"curr_items"] == 501
assert client.version().startswith(b"1.6.")
assert client.flush_all() and client.get("user") is None
print("ok")
