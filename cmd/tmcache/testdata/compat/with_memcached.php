<?php
declare(strict_types=1);

function check(bool $holds, string $what): void
{
    if (!$holds) {
        exit("failed: $what\n");
    }
}

[$host, $port] = explode(':', $argv[1]);
foreach ([false, true] as $binary) {
    $client = new Memcached();
    $client->setOption(Memcached::OPT_BINARY_PROTOCOL, $binary);
    $client->addServer($host, (int) $port);
    check($client->flush(), 'flush');
    check($client->setMulti(['a' => [1, 2], 'n' => 1], 60), 'setMulti');
    check($client->getMulti(['a', 'n', 'missing']) == ['a' => [1, 2], 'n' => 1], 'getMulti');
    $cas = $client->get('a', null, Memcached::GET_EXTENDED)['cas'];
    check($client->cas($cas, 'a', 'new') && !$client->cas($cas, 'a', 'late'), 'cas');
    check($client->increment('n', 2) === 3, 'increment');
    check(str_starts_with(current($client->getVersion()), '1.6.'), 'version');
}

// A session takes a lock with add, and speaks the binary protocol.
ini_set('session.save_handler', 'memcached');
ini_set('session.save_path', $argv[1]);
ini_set('session.use_cookies', '0');
foreach ([1, 2] as $visit) {
    session_id('visitor');
    check(session_start(), 'session_start');
    $_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
    check($_SESSION['visits'] === $visit, 'the session lasts');
    session_write_close();
}
check($client->get('memc.sess.key.visitor') === 'visits|i:2;', 'the session is in the cache');
echo "ok\n";
