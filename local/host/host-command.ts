import { fork, type ChildProcess } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { stripVTControlCharacters } from 'node:util';
import type { Settings } from '../stack/app-settings';
import { LOOPBACK } from '../stack/http';
import { AppGone } from './app-process';

const CORE_TOOLS = 'func start --port {port}';
const SAY_WAITING_AFTER_MS = 20_000;
/** The exit codes of `sh` and of `cmd` for a program that they cannot find. */
const NOT_FOUND = [127, 9009];

/** The host's command could not start, or ended by itself. */
export class HostFailure extends Error {}

export interface Ending {
  code: number | null;
  signal: string | null;
}

export interface HostCommandOptions {
  command: string;
  port: number;
  cwd: string;
  env: Settings;
  print(line: string): void;
}

const answers = (port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const request = get({ host: LOOPBACK, port, agent: false, signal: AbortSignal.timeout(5000) }, () => {
      resolve(true);
      request.destroy();
    }).on('error', () => resolve(false));
  });

/** One run of the command given with `--host`. */
export class HostCommand {
  /** Resolves if the command ends without being told to. */
  readonly died: Promise<HostFailure>;
  private readonly exited: Promise<unknown>;
  private readonly supervisor: ChildProcess;
  private readonly line: string;
  private answered = false;
  private stopping = false;

  constructor(private readonly options: HostCommandOptions) {
    const { command, port, cwd, env } = options;
    this.line = (command.trim() === 'func' ? CORE_TOOLS : command).replaceAll('{port}', String(port));
    // .NET keeps the rows that it could not send in TMPDIR, with their address. Those of an earlier run name a port that
    // has gone, and failing on them makes the host hold back its new rows too.
    const TMPDIR = mkdtempSync(join(tmpdir(), 'tracehop-host-'));
    const supervisor = (this.supervisor = fork(join(__dirname, 'supervisor-main.js'), [this.line], {
      cwd,
      env: { ...env, PORT: String(port), TMPDIR },
      execArgv: [],
      silent: true,
      detached: process.platform !== 'win32',
    }));
    for (const stream of [supervisor.stdout!, supervisor.stderr!])
      createInterface(stream).on('line', (text) => options.print(stripVTControlCharacters(text)));
    let ending: Ending | undefined;
    supervisor.on('error', () => undefined).on('message', (message: Ending) => (ending = message));
    supervisor.once('close', () => rmSync(TMPDIR, { recursive: true, force: true, maxRetries: 3 }));
    this.exited = new Promise((resolve) => supervisor.once('close', resolve));
    this.died = new Promise((resolve) =>
      supervisor.once('close', (code, signal) => this.stopping || resolve(this.failure(ending ?? { code, signal }))),
    );
  }

  /** Resolves once the port answers, with any status. */
  async ready(): Promise<void> {
    const { port, command } = this.options;
    const hint =
      command.includes('{port}') || command.trim() === 'func' ? '' : ' Put {port} where the command takes its port.';
    const timer = setTimeout(
      () => this.options.print(`Waiting for the host to answer on port ${port}.${hint}`),
      SAY_WAITING_AFTER_MS,
    );
    let failure: HostFailure | undefined;
    void this.died.then((error) => (failure = error));
    try {
      while (!(this.answered = await answers(port))) {
        if (failure) throw failure;
        if (this.stopping) throw new AppGone('The host was stopped');
        await sleep(100);
      }
    } finally {
      clearTimeout(timer);
    }
  }

  /** `kill` gives the host no time to wind up. */
  async end(how: 'stop' | 'kill'): Promise<void> {
    this.stopping = true;
    // Not by `disconnect()`, after which Node never reports `close`.
    this.supervisor.send(how, () => undefined);
    await this.exited;
  }

  private failure({ code, signal }: Ending): HostFailure {
    const how = signal ? `was ended by ${signal}` : `exited with code ${code}`;
    if (this.answered) return new HostFailure(`The host stopped: "${this.line}" ${how}.`);
    if (!NOT_FOUND.includes(code ?? 0))
      return new HostFailure(
        `The host did not start: "${this.line}" ${how} before port ${this.options.port} answered.`,
      );
    const fix = /^func\b/.test(this.line) ? 'Install Azure Functions Core Tools' : 'Correct the command';
    return new HostFailure(
      `The host was not found: "${this.line}". ${fix}, or leave out --host to use tracehop's own host.`,
    );
  }
}
