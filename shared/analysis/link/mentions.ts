// Orders that a text names, such as a poller's log line or a request's address.
import { decoded } from '../../rows/decoded';
import { keyValues } from '../../rows/key-values';
import type { Row } from '../../rows/row';

const WORD = /[\p{L}\p{N}_]+(?:[-.:][\p{L}\p{N}_]+)*/gu;
/** A short number may as well be a status, a port or a duration. */
const isVague = (word: string): boolean => /^\d{1,5}$/.test(word) || !/\d/.test(word);
const shapeOf = (word: string): string => (/^\d+$/.test(word) ? String(word.length) : word.replace(/\d+/g, '#'));

export class Mentions<Order> {
  constructor(
    private readonly key: string,
    private readonly orders: ReadonlyMap<string, readonly Order[]>,
  ) {}

  /** The words that may be an order's number. A vague one must follow what the key is named for, as in `order 17`. */
  private candidates(words: readonly string[]): string[] {
    const noun = this.key.slice(0, 4).toLowerCase();
    return words.filter((word, index) => !isVague(word) || words[index - 1]?.toLowerCase().startsWith(noun));
  }

  private find(ids: readonly string[]): Order[] {
    return [...new Set(ids)].flatMap((id) => this.orders.get(id) ?? []);
  }

  in(text: string): Order[] {
    return this.find(this.candidates(text.match(WORD) ?? []));
  }

  inAddress(url: string): Order[] {
    return this.find(
      this.candidates(
        url
          .replace(/^\w+:\/\/[^/]*/, '')
          .split(/[/?&=]/)
          .map(decoded),
      ),
    );
  }

  /** A line may have inherited its run's key, so its words come first. */
  about(row: Row): Order[] {
    const named = this.in(row.name);
    return named.length > 0 ? named : this.find(keyValues(row, this.key));
  }

  /** Whether a text has what looks like the number of an order other than this one, and not this one's. */
  namesAnother(text: string, id: string): boolean {
    const words = this.candidates(text.match(WORD) ?? []);
    return !words.includes(id) && words.some((word) => shapeOf(word) === shapeOf(id));
  }
}
