import type { Row } from '../../rows/row';

/** Rows that share an id lie close together, so a small table finds nearly every repeat, and stays in the cache. */
const MAX_TEXTS = 50_000;

/** Makes rows that were parsed one by one share their texts. Most of a row's text is in many others too. */
export class Interner {
  private texts = new Map<string, string>();

  private intern(text: string): string {
    const known = this.texts.get(text);
    if (known === undefined) this.texts.set(text, text);
    return known ?? text;
  }

  /** Changes the row in place, to an equal one. */
  compact(row: Row): Row {
    if (this.texts.size > MAX_TEXTS) this.texts = new Map();
    const { properties } = row;
    for (const name in properties) properties[name] = this.intern(properties[name]!);
    const fields = row as unknown as Record<string, unknown>;
    for (const name in fields) {
      const value = fields[name];
      if (typeof value === 'string') fields[name] = this.intern(value);
    }
    return row;
  }
}
