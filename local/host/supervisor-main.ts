// Leads the process group of a `--host` command, and ends all of it when the stack goes, even if the stack was killed.
import { spawn, spawnSync } from 'node:child_process';

/** The host gives its own worker five seconds. */
const GRACE_MS = 10_000;

const child = spawn(process.argv[2]!, { shell: true, stdio: ['ignore', 'pipe', 'pipe'] });
for (const name of ['stdout', 'stderr'] as const) {
  process[name].on('error', () => undefined);
  child[name].on('data', (chunk: Buffer) => process[name].write(chunk));
}
// The shell may end before what it started. The pipes close when the last of them has.
const closed = new Promise((resolve) => child.once('close', resolve));

function signalAll(signal: 'SIGTERM' | 'SIGKILL'): void {
  if (process.platform !== 'win32') process.kill(-process.pid, signal);
  else spawnSync('taskkill', ['/pid', String(process.pid), '/t', '/f']);
}

let stopping = false;
function stop(): void {
  if (stopping) return;
  stopping = true;
  signalAll('SIGTERM');
  setTimeout(signalAll, GRACE_MS, 'SIGKILL');
  void closed.then(() => process.stdout.write('', () => signalAll('SIGKILL')));
}

process
  .on('SIGTERM', stop)
  .on('disconnect', stop)
  .on('message', (how) => (how === 'kill' ? signalAll('SIGKILL') : stop()));
child.once('exit', (code, signal) => (process.connected ? process.send!({ code, signal }, stop) : stop()));
if (!process.connected) stop();
