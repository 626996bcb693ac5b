// Runs the command line again for each message, so that a test file pays once for loading and compiling it. A command is over
// when it leaves nothing to wait for, as in a process of its own: one that forgets a connection hangs here too.
const { subscribe } = require('node:diagnostics_channel');

const [, , CLI] = process.argv;
const { exit, stdout, stderr } = process;
let forced;

// Azure's AMQP clients leave Nagle's algorithm on, which makes a command wait some 100 ms for each queue.
subscribe('net.client.socket', ({ socket }) => socket.setNoDelay());

// A command that still has something open when it calls this takes the process with it.
process.exit = (code = process.exitCode) => {
  process.exitCode = code;
  forced ??= setTimeout(exit, 1000, code).unref();
};

/** Ends each stream's output with a NUL, which no command prints. */
function finish() {
  clearTimeout(forced);
  for (const signal of ['SIGINT', 'SIGTERM']) process.removeAllListeners(signal);
  for (const stream of [stdout, stderr]) stream.removeAllListeners('error').write(`\0${process.exitCode ?? 0}\0`);
  forced = process.exitCode = undefined;
  process.channel.ref();
}

process.on('message', ({ args, cwd, env }) => {
  process.chdir(cwd);
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  process.argv = [process.execPath, CLI, ...args];
  process.channel.unref();
  process.once('beforeExit', finish);
  delete require.cache[CLI];
  require(CLI);
});
