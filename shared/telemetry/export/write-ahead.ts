// Rows on disk from the moment they are made, so that a process that is killed loses none: the next one sends them.
//
// Each process has a folder, `<pid>@<host>@<random>.wal`, with a numbered file for each batch that has not left yet.
// A line is a mark, a span id, a tab and an envelope. The mark is `=` for a finished row, and `+` for a provisional one,
// which stands for an open span until that span's own row follows. Each file begins with those that are still open.
import * as fs from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { explain } from '../../rows/errors';
import { newSpanId } from '../../rows/w3c/ids';
import { reportOnce } from '../../core/report';
import { MAX_ITEM_BYTES } from './envelope';
import { isOwnFolder } from './protocol';

const LOG_NAME = /^(\d+)@(.*)@\w+\.wal$/;
const LINE = /^([=+])(\w*)\t(\{.*\})$/s;
/** A pid says nothing on another machine, or once it has been given out again. No invocation is silent for this long. */
const ABANDONED_MS = 3_600_000;
/** Spans that are never ended must not pile up. */
const MAX_PROVISIONAL = 5000;

const HOST = hostname().replace(/[^\w.-]/g, '_');
const newName = (): string => `${process.pid}@${HOST}@${newSpanId()}.wal`;

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

/** A full disk cuts lines short, and one of those would spoil the batch that it is sent in. */
function isEnvelope(text: string): boolean {
  try {
    return Buffer.byteLength(text) <= MAX_ITEM_BYTES && Boolean(JSON.parse(text));
  } catch {
    return false;
  }
}

/** The envelopes in a folder: every finished row, and the provisional ones that no finished row has replaced. */
function readLog(folder: string): string[] {
  const finished: string[] = [];
  const provisional = new Map<string, string>();
  for (const file of fs.readdirSync(folder).sort((a, b) => Number(a) - Number(b))) {
    provisional.clear();
    // What follows the last line break was cut off.
    for (const line of fs.readFileSync(join(folder, file), 'utf8').split('\n').slice(0, -1)) {
      const [, mark, spanId = '', envelope = ''] = LINE.exec(line) ?? [];
      if (!isEnvelope(envelope)) continue;
      if (mark === '+') provisional.set(spanId, envelope);
      else {
        provisional.delete(spanId);
        finished.push(envelope);
      }
    }
  }
  return [...finished, ...provisional.values()];
}

/** No fault of the disk reaches the caller: it is reported once, and rows go on by memory alone. */
export class WriteAheadLog {
  private readonly name = newName();
  private readonly provisional = new Map<string, string>();
  private files = 0;
  private file: { path: string; descriptor?: number } | undefined;

  constructor(private readonly root: string) {}

  add(envelope: string, spanId = ''): void {
    this.write(`=${this.provisional.has(spanId) ? spanId : ''}\t${envelope}\n`);
    this.provisional.delete(spanId);
  }

  addProvisional(envelope: string, spanId: string): void {
    const line = `+${spanId}\t${envelope}\n`;
    this.write(line);
    this.provisional.set(spanId, line);
    if (this.provisional.size > MAX_PROVISIONAL) this.provisional.delete(this.provisional.keys().next().value!);
  }

  /** Ends the file of a batch, and gives its path, to be deleted once the batch has left. */
  cut(): string | undefined {
    const { path, descriptor } = this.file ?? {};
    this.file = undefined;
    if (descriptor !== undefined) this.attempt(() => fs.closeSync(descriptor));
    if (this.provisional.size > 0) this.open();
    return path;
  }

  /** Hands over what dead processes have left. Renaming a folder takes it, for one process only. */
  recover(send: (envelope: string) => void): void {
    if (!fs.existsSync(this.root) || !isOwnFolder(this.root)) return;
    for (const name of this.attempt(() => fs.readdirSync(this.root)) ?? []) {
      this.attempt(() => {
        if (!this.isAbandoned(name)) return;
        const taken = join(this.root, newName());
        fs.renameSync(join(this.root, name), taken);
        for (const envelope of readLog(taken)) send(envelope);
        fs.rmSync(taken, { recursive: true });
      });
    }
  }

  private isAbandoned(name: string): boolean {
    const [, pid, host] = LOG_NAME.exec(name) ?? [];
    if (!pid || name === this.name) return false;
    // A container's next process often gets the same pid.
    if (host === HOST && (Number(pid) === process.pid || !isRunning(Number(pid)))) return true;
    return Date.now() - fs.statSync(join(this.root, name)).mtimeMs > ABANDONED_MS;
  }

  private open(): void {
    const file: typeof this.file = (this.file = { path: join(this.root, this.name, String(this.files++)) });
    this.attempt(() => {
      fs.mkdirSync(join(this.root, this.name), { recursive: true, mode: 0o700 });
      if (!isOwnFolder(this.root)) throw new Error('its folder belongs to another user');
      file.descriptor = fs.openSync(file.path, 'wx', 0o600);
      fs.writeFileSync(file.descriptor, [...this.provisional.values()].join(''));
    });
  }

  private write(line: string): void {
    if (!this.file) this.open();
    const { descriptor } = this.file!;
    if (descriptor !== undefined) this.attempt(() => fs.writeSync(descriptor, line));
  }

  private attempt<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      // Another process has taken the same folder first.
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      // Reporting makes a row, which would come back here in the middle of a write.
      queueMicrotask(() => reportOnce(this, `rows are not written ahead, so a kill can lose them: ${explain(error)}`));
      return undefined;
    }
  }
}
