import type { Worker } from 'node:worker_threads';
import { explain } from '../../rows/errors';
import { withoutCapture } from '../../core/report';
import type { Row, RowSink } from '../../rows/row';
import { untraced } from '../../core/scope';
import { BatchWriter } from './batch';
import { Tally, type Counts } from './loss';
import { LossReporter } from './loss-reporter';
import { deleteWriteAhead, instrumentationKeyOf, offlineFolder } from './protocol';
import type { DestinationOptions, ThreadCommand, ThreadData, ThreadMessage } from './protocol';
import { WriteAheadLog } from './write-ahead';

const BATCH_MS = 200;
/** Rows are written this many at a time: with the writer's code still in the CPU's cache, a request costs a tenth less. */
const ROWS_AT_ONCE = 128;
/** Bytes handed over but not yet sent or stored. Beyond this, new rows are dropped and counted. */
const MAX_BACKLOG = 64 * 1024 * 1024;
const FLUSH_LIMIT_MS = 3000;
/** A worker that the host replaces can outlive the start of the next. */
const RECOVER_EVERY_MS = 30_000;
const TOO_FAST = 'rows are made faster than they can be sent';
/** Given the source itself, a worker would compile it twice, and print all of it with an error. */
const RUN_SOURCE = `process.getBuiltinModule('vm').runInThisContext(
  process.getBuiltinModule('worker_threads').workerData.source, { filename: 'tracehop-export', displayErrors: false })`;

interface Pending {
  tally: Counts;
  size: number;
  buffer: ArrayBufferLike;
  file?: string;
  waiters: (() => void)[];
}

/** Batches rows and hands them to the export thread. Nothing is loaded until the first row. */
export class ExportSink implements RowSink {
  readonly addProvisional?: (row: Row) => void;
  private readonly writer: BatchWriter;
  private unwritten: Row[] = [];
  private readonly pending: Pending[] = [];
  private backlog = 0;
  private posted = 0;
  private readonly finished = new Int32Array(new SharedArrayBuffer(4));
  private thread: Worker | undefined;
  private timer: NodeJS.Timeout | undefined;
  private readonly losses = new LossReporter((row) => this.add(row));
  private whyBacklog = TOO_FAST;

  constructor(private readonly options: DestinationOptions) {
    const log =
      options.writeAhead && instrumentationKeyOf(options) ? new WriteAheadLog(offlineFolder(options)) : undefined;
    this.writer = new BatchWriter(options, log);
    if (!log) return;
    this.addProvisional = (row) => this.writer.addProvisional(row);
    const recover = (): void =>
      log.recover((envelope) => {
        this.writer.addEnvelope(envelope);
        this.schedule();
      });
    untraced(() => [setImmediate(recover), setInterval(recover, RECOVER_EVERY_MS).unref()]);
  }

  add(row: Row): void {
    if (this.unwritten.push(row) >= ROWS_AT_ONCE || this.options.writeAhead) this.write();
    this.schedule();
  }

  private write(): void {
    const rows = this.unwritten;
    this.unwritten = [];
    for (const row of rows) {
      try {
        this.writer.add(row);
      } catch (error) {
        this.losses.add(new Tally().addUnknown(), explain(error));
      }
      if (this.writer.full) this.handOver();
    }
  }

  private schedule(): void {
    if (this.writer.full) this.handOver();
    // The first batch does not wait, as starting the thread takes a good part of the second that rows may take.
    else this.timer ??= untraced(() => setTimeout(() => this.handOver(), this.thread ? BATCH_MS : 10).unref());
  }

  flush(): Promise<void> {
    this.handOver();
    const last = this.pending.at(-1);
    if (!last) return Promise.resolve();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, FLUSH_LIMIT_MS);
      last.waiters.push(() => {
        clearTimeout(timer);
        resolve();
      });
    });
  }

  flushBlocking(): void {
    this.losses.report();
    this.handOver();
    this.thread?.postMessage('hurry' satisfies ThreadCommand);
    const deadline = Date.now() + FLUSH_LIMIT_MS;
    while (this.thread && Date.now() < deadline) {
      const finished = Atomics.load(this.finished, 0);
      if (finished >= this.posted) return;
      Atomics.wait(this.finished, 0, finished, deadline - Date.now());
    }
    const unsent = this.pending.slice(Atomics.load(this.finished, 0) - this.posted || undefined);
    const rows = unsent.reduce((sum, batch) => sum + batch.tally.dropped, 0);
    if (rows > 0) withoutCapture(() => process.stderr.write(`tracehop: exiting with ${rows} rows unsent\n`));
  }

  private handOver(): void {
    this.write();
    clearTimeout(this.timer);
    this.timer = undefined;
    const batch = this.writer.take();
    if (!batch) return;
    const { buffer } = batch.envelopes;
    try {
      if (this.backlog > MAX_BACKLOG) throw new Error(this.whyBacklog);
      const size = batch.envelopes.length + batch.rows.length;
      this.thread ??= untraced(() => this.start());
      this.thread.postMessage(batch satisfies ThreadCommand, buffer instanceof ArrayBuffer ? [buffer] : []);
      this.pending.push({ tally: batch.tally, size, buffer, file: batch.file, waiters: [] });
      this.backlog += size;
      this.posted++;
    } catch (error) {
      this.writer.release(buffer);
      deleteWriteAhead(batch);
      this.losses.add(batch.tally, explain(error));
    }
  }

  /** The thread's code is a text, so that an app's bundler carries it along and leaves it as it is. */
  private start(): Worker {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    const { otlp, entra } = this.options;
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- made by the build, and loaded on first use
    const source = (otlp || entra ? require('./thread-source-whole.json') : require('./thread-source.json')) as string;
    const workerData: ThreadData = { options: this.options, finished: this.finished, source };
    const thread = new Worker(RUN_SOURCE, { eval: true, workerData, resourceLimits: { maxYoungGenerationSizeMb: 2 } });
    let why = 'it exited';
    thread.on('message', (message: ThreadMessage) => {
      if (message === null) this.settle();
      else if (typeof message === 'string') this.whyBacklog = message;
      else this.losses.add(message, message.reason);
    });
    thread.on('error', (error) => (why = explain(error)));
    thread.on('exit', () => {
      this.thread = undefined;
      for (const { tally } of this.pending) this.losses.add(tally, `the export thread stopped: ${why}`);
      while (this.pending.length > 0) this.settle();
      Atomics.store(this.finished, 0, this.posted);
    });
    thread.unref();
    return thread;
  }

  private settle(): void {
    const batch = this.pending.shift();
    if (!batch) return;
    this.writer.release(batch.buffer);
    deleteWriteAhead(batch);
    this.backlog -= batch.size;
    if (this.backlog === 0) this.whyBacklog = TOO_FAST;
    batch.waiters.forEach((wake) => wake());
  }
}
