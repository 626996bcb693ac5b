import type { Worker } from 'node:worker_threads';
import { explain } from '../../rows/errors';
import { report } from '../../core/report';
import type { Row, RowSink } from '../../rows/row';
import { untraced } from '../../core/scope';
import { BatchWriter } from './batch';
import { deleteWriteAhead, instrumentationKeyOf, offlineFolder } from './protocol';
import type { DestinationOptions, Loss, ThreadCommand, ThreadData, ThreadMessage } from './protocol';
import { WriteAheadLog } from './write-ahead';

const BATCH_MS = 200;
/** Rows are written this many at a time: with the writer's code still in the CPU's cache, a request costs a tenth less. */
const ROWS_AT_ONCE = 128;
/** Bytes handed over but not yet sent or stored. Beyond this, new rows are dropped and counted. */
const MAX_BACKLOG = 64 * 1024 * 1024;
const FLUSH_LIMIT_MS = 3000;
/** A worker that the host replaces can outlive the start of the next. */
const RECOVER_EVERY_MS = 30_000;
const REPORT_EVERY_MS = 10_000;
/** Given the source itself, a worker would compile it twice, and print all of it with an error. */
const RUN_SOURCE = `process.getBuiltinModule('vm').runInThisContext(
  process.getBuiltinModule('worker_threads').workerData.source, { filename: 'tracehop-export', displayErrors: false })`;

interface Pending {
  rows: number;
  size: number;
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
  private losses: Loss | undefined;
  private lastReport = -Infinity;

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
        this.lose({ dropped: 1, reason: explain(error) });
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
    this.reportLosses();
    this.handOver();
    this.thread?.postMessage('hurry' satisfies ThreadCommand);
    const deadline = Date.now() + FLUSH_LIMIT_MS;
    while (this.thread && Date.now() < deadline) {
      const finished = Atomics.load(this.finished, 0);
      if (finished >= this.posted) return;
      Atomics.wait(this.finished, 0, finished, deadline - Date.now());
    }
    const unsent = this.pending.slice(Atomics.load(this.finished, 0) - this.posted || undefined);
    const rows = unsent.reduce((sum, batch) => sum + batch.rows, 0);
    if (rows > 0) process.stderr.write(`tracehop: exiting with ${rows} rows unsent\n`);
  }

  private handOver(): void {
    this.write();
    clearTimeout(this.timer);
    this.timer = undefined;
    const batch = this.writer.take();
    if (!batch) return;
    try {
      if (this.backlog > MAX_BACKLOG) throw new Error('rows are made faster than they can be sent');
      const size = batch.envelopes.length + batch.rows.length;
      this.thread ??= untraced(() => this.start());
      this.thread.postMessage(batch satisfies ThreadCommand, [batch.envelopes.buffer]);
      this.pending.push({ rows: batch.count, size, file: batch.file, waiters: [] });
      this.backlog += size;
      this.posted++;
    } catch (error) {
      deleteWriteAhead(batch);
      this.lose({ dropped: batch.count, reason: explain(error) });
    }
  }

  /** The thread's code is a text, so that an app's bundler carries it along and leaves it as it is. */
  private start(): Worker {
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- made by the build, and loaded on first use
    const source = require('./thread-source.json') as string;
    const workerData: ThreadData = { options: this.options, finished: this.finished, source };
    const thread = new Worker(RUN_SOURCE, { eval: true, workerData, resourceLimits: { maxYoungGenerationSizeMb: 2 } });
    let why = 'it exited';
    thread.on('message', (message: ThreadMessage) => (message ? this.lose(message) : this.settle()));
    thread.on('error', (error) => (why = explain(error)));
    thread.on('exit', () => {
      this.thread = undefined;
      const dropped = this.pending.reduce((sum, batch) => sum + batch.rows, 0);
      while (this.pending.length > 0) this.settle();
      Atomics.store(this.finished, 0, this.posted);
      this.lose({ dropped, reason: `the export thread stopped: ${why}` });
    });
    thread.unref();
    return thread;
  }

  private settle(): void {
    const batch = this.pending.shift();
    if (batch) deleteWriteAhead(batch);
    this.backlog -= batch?.size ?? 0;
    batch?.waiters.forEach((wake) => wake());
  }

  /** Losses are added up, so that reporting them is no flood of its own. */
  private lose({ dropped, reason }: Loss): void {
    const wait = Math.max(0, this.lastReport + REPORT_EVERY_MS - Date.now());
    if (!this.losses) untraced(() => setTimeout(() => this.reportLosses(), wait).unref());
    this.losses = { dropped: dropped + (this.losses?.dropped ?? 0), reason };
  }

  private reportLosses(): void {
    const { losses } = this;
    if (!losses) return;
    this.losses = undefined;
    this.lastReport = Date.now();
    report(`${losses.dropped} rows were dropped: ${losses.reason}`, { 'tracehop.droppedRows': losses.dropped });
  }
}
