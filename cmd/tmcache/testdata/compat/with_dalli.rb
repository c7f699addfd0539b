require 'dalli'

def check(holds, what)
  abort "failed: #{what}" unless holds
end

protocols = defined?(Dalli::Protocol::Meta) ? %i[binary meta] : %i[binary]
protocols.each do |protocol|
  client = Dalli::Client.new(ARGV[0], protocol: protocol, socket_timeout: 10)
  client.flush
  check client.set('user', { name: 'ann' }, 60), 'set'
  check client.fetch('user') { 'other' } == { name: 'ann' }, 'fetch'
  check client.cas('user') { |user| user.merge(age: 3) }, 'cas'
  check !client.add('user', 1), 'add'
  check client.set('with space é', 1) && client.get('with space é') == 1, 'an unusual key'
  client.multi { 100.times { |i| client.set("k#{i}", i) } }
  check client.get_multi((0..150).map { |i| "k#{i}" }).size == 100, 'get_multi'
  check client.incr('n', 1, 0, 10) == 10 && client.incr('n', 5) == 15 && client.decr('n', 99).zero?, 'counters'
  check client.gat('k1', 100) == 1 && client.touch('k1', 50) && client.delete('k1'), 'touch and delete'
  check client.stats.values.first['curr_items'] == '102', 'stats'
end
puts 'ok'
