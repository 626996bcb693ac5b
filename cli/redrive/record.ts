// What this machine has sent, so that a run that follows a killed one sends nothing twice.
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Entry {
  letter: string;
  /** `sending` is written before the broker is asked, `sent` once it has accepted, `removed` once the letter is gone. */
  state: 'sending' | 'sent' | 'removed';
  place: string;
  group?: string;
  orders: string[];
  by: string;
  at: number;
  /** The failed try's message id and trace, and the copy's message id. */
  of?: string;
  traceId?: string;
  copy?: string;
}

/** A file of JSON lines, each of which adds to what is known of one letter. Several runs may write to it. */
export class SendRecord {
  private readonly path: string;
  private begun = false;

  constructor(private readonly folder: string) {
    this.path = join(folder, 'redrive.jsonl');
  }

  read(): Map<string, Entry> {
    const entries = new Map<string, Entry>();
    // A kill can leave half a line, on which nothing was done.
    for (const line of existsSync(this.path) ? readFileSync(this.path, 'utf8').split('\n') : []) {
      if (!line.endsWith('}')) continue;
      const entry = JSON.parse(line) as Entry;
      if (entry.orders || entries.has(entry.letter))
        entries.set(entry.letter, { ...entries.get(entry.letter), ...entry });
    }
    return entries;
  }

  add(entry: Partial<Entry> & Pick<Entry, 'letter' | 'state'>): void {
    if (!this.begun && mkdirSync(this.folder, { recursive: true }))
      writeFileSync(join(this.folder, '.gitignore'), '*\n');
    const line = JSON.stringify(entry).replace(/\}(?!$)/g, '\\u007d');
    appendFileSync(this.path, `${this.begun ? '' : '\n'}${line}\n`);
    this.begun = true;
  }
}
