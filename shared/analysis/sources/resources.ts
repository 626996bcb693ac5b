// Several Application Insights resources may share a workspace: the apps of one pipeline, or staging and production.
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';

/** A resource's name, from its name or its id. Log Analytics keeps ids in lower case. */
const nameOf = (text: string): string => text.slice(text.lastIndexOf('/') + 1).toLowerCase();

/** Keeps the rows of the chosen resources, and notices where copies of one app are mixed. */
export class Resources {
  readonly chosen: readonly string[];
  private readonly seen = new Set<string>();
  private readonly byFunction = new Map<string, Set<string>>();

  constructor(names: readonly string[] = []) {
    this.chosen = names.flatMap((list) => list.split(',')).map((name) => nameOf(name.trim()));
  }

  admits({ properties }: Row, resourceId = ''): boolean {
    const name = nameOf(resourceId);
    if (name) this.seen.add(name);
    if (this.chosen.length > 0) return this.chosen.includes(name);
    const own = name && properties[PROPERTY.function];
    if (own) this.byFunction.set(own, (this.byFunction.get(own) ?? new Set<string>()).add(name));
    return true;
  }

  /** Throws for a chosen resource that no row so far was of. */
  checkChosen(): void {
    const absent = this.chosen.find((name) => !this.seen.has(name));
    const others = this.seen.size > 0 ? `They are of ${[...this.seen].join(', ')}` : 'They have no column _ResourceId';
    if (absent !== undefined) throw new Error(`No rows are of the resource "${absent}". ${others}`);
  }

  /** One order number in both would read as one order, and the success of one copy would hide the other's failure. */
  get notes(): string[] {
    const [name, twice] = [...this.byFunction].find(([, names]) => names.size > 1) ?? [];
    if (!twice) return [];
    const names = [...twice].sort();
    return [
      `The function ${name} runs under ${names.join(' and ')}, whose orders are mixed here. ` +
        `If those are staging and production, choose one: --resource ${names[0]}`,
    ];
  }
}
