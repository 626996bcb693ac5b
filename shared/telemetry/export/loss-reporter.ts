import { withoutCapture } from '../../core/report';
import { untraced } from '../../core/scope';
import type { Row } from '../../rows/row';
import { scrubText } from '../../rows/secrets';
import { describeLoss, lossRow, Tally, type Counts } from './loss';

const REPORT_EVERY_MS = 10_000;

/** Adds losses up, so that reporting them is no flood of its own. Standard error and telemetry each count a row once. */
export class LossReporter {
  private tally: Tally | undefined;
  private reason = '';
  private lastReport = -Infinity;

  constructor(private readonly send: (row: Row) => void) {}

  add(counts: Counts, reason: string): void {
    const wait = Math.max(0, this.lastReport + REPORT_EVERY_MS - Date.now());
    if (!this.tally) untraced(() => setTimeout(() => this.report(), wait).unref());
    (this.tally ??= new Tally()).add(counts);
    if (counts.dropped > 0 || !this.reason) this.reason = reason;
  }

  report(): void {
    const { tally } = this;
    this.tally = undefined;
    if (!tally || tally.dropped + tally.carried === 0) return;
    this.lastReport = Date.now();
    const reason = scrubText(this.reason);
    if (tally.dropped > 0) withoutCapture(() => process.stderr.write(`${describeLoss(tally.dropped, reason)}\n`));
    this.send(lossRow({ ...tally, reason }));
  }
}
