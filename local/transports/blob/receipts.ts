import { Journal } from '../../stack/journal';

/** A listing gives an ETag without the quotes that a header has. */
const bare = (etag: string): string => etag.replaceAll('"', '');

/** The last version of each blob that each function has finished with. It outlives the stack. */
export class Receipts {
  private readonly journal: Journal<[key: string, etag: string]>;
  private readonly etags: Map<string, string>;
  private compacted = false;

  constructor(file: string) {
    this.journal = new Journal(file);
    this.etags = new Map(this.journal.read());
  }

  has(key: string, etag: string): boolean {
    return this.etags.get(key) === bare(etag);
  }

  add(key: string, etag: string): void {
    if (!this.compacted) this.journal.rewrite([...this.etags]);
    this.compacted = true;
    this.etags.set(key, bare(etag));
    this.journal.append([[key, bare(etag)]]);
  }

  close(): void {
    this.journal.close();
  }
}
