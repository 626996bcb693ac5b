import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { CLI, ENV, ROOT, until } from './basics.mjs';

/** The processes that wait for a command, by the settings that Node reads only as it starts. */
const idle = new Map();

function hold(child, how) {
  for (const handle of [child, child.channel, ...child.stdio.slice(1, 3)]) handle?.[how]();
}

/** What one command writes to a stream, and its exit code unless its process has gone. */
const outputOf = (stream) =>
  new Promise((resolve) => {
    let all = '';
    function end() {
      stream.off('data', add).off('close', end);
      resolve(all.split('\0'));
    }
    function add(text) {
      all += text;
      if (text.endsWith('\0') && all.split('\0').length === 3) end();
    }
    stream.setEncoding('utf8').on('data', add).on('close', end);
  });

/** Runs the command line to its end, with no standard input, in a process that earlier commands may have run in. */
export async function tracehop(args, { cwd = ROOT, env: given } = {}) {
  const env = Object.fromEntries(Object.entries({ ...ENV, ...given }).filter(([, value]) => value !== undefined));
  const kind = JSON.stringify(Object.entries(env).filter(([name]) => name.startsWith('NODE_')));
  if (!idle.has(kind)) idle.set(kind, []);
  const child =
    idle.get(kind).pop() ??
    fork(join(import.meta.dirname, 'command-process.cjs'), [CLI], {
      env,
      execArgv: [],
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
  hold(child, 'ref');
  child.send({ args, cwd, env });
  const [[stdout, code], [stderr]] = await Promise.all([child.stdout, child.stderr].map(outputOf));
  const output = { text: stdout + stderr, stdout, stderr };
  if (code === undefined)
    return { code: child.exitCode ?? child.signalCode ?? (await once(child, 'exit'))[0], ...output };
  hold(child, 'unref');
  idle.get(kind).push(child);
  return { code: Number(code), ...output };
}

/** Starts a command that serves, in a process group of its own, and waits for its `ready` line. */
export async function serving(t, command, { cwd = ROOT, env } = {}) {
  const child = spawn(command[0], command.slice(1), { cwd, env: { ...ENV, PORT: '0', ...env }, detached: true });
  const closed = once(child, 'close');
  const running = {
    text: '',
    pid: child.pid,
    printed: (pattern) =>
      until(() => pattern.exec(running.text) ?? Promise.reject(new Error(`No ${pattern} in:\n${running.text}`)), 90),
    /** As Ctrl-C does. */
    async interrupt(signal = 'SIGINT') {
      if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, signal);
      return (await closed)[0];
    },
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (running.text += chunk));
  t.after(() => running.interrupt());
  return Object.assign(running, { origin: (await running.printed(/^ready (http:\/\/127\.0\.0\.1:\d+)$/m))[1] });
}
