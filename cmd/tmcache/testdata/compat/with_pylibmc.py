import sys

import pylibmc

for binary in (False, True):
    client = pylibmc.Client([sys.argv[1]], binary=binary, behaviors={"cas": True, "tcp_nodelay": True})
    assert client.flush_all()
    assert client.set("user", ["ann", 1], time=60)
    value, cas = client.gets("user")
    assert value == ["ann", 1]
    assert client.cas("user", "new", cas) and not client.cas("user", "late", cas)
    assert not client.add("user", 1) and client.replace("user", "b")
    assert client.append("user", "c") and client.prepend("user", "a") and client.get("user") == "abc"
    assert client.set_multi({f"k{i}": i for i in range(200)}) == []
    assert client.get_multi([f"k{i}" for i in range(300)]) == {f"k{i}": i for i in range(200)}
    assert client.incr("k9", 5) == 14 and client.decr("k9", 20) == 0
    assert client.touch("k1", 100) and client.delete("k1") and not client.delete("k1")
    assert int(client.get_stats()[0][1]["curr_items"]) == 200
print("ok")
