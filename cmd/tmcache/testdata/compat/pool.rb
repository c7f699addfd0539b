# Carries out one command for each line of input with Dalli's default settings: pool.rb ADDRESS...
require 'dalli'

client = Dalli::Client.new(ARGV.dup)
$stdout.sync = true
$stdin.each_line do |line|
  result = client.send(*line.split)
  puts result.is_a?(String) ? result : (result ? 'True' : 'False')
end
