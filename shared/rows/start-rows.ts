import { parseDuration } from './duration';
import { intoParts } from './key-values';
import { newRow, type Row } from './row';
import { EVENT, PROPERTY, type DeclaredFunction, type DeclaredKey } from './schema';

/** Application Insights cuts a longer property. */
const MAX_VALUE_BYTES = 8192;

/** Where the first business key's work ends, and by when. */
export interface Ends {
  endsAt?: string | readonly string[];
  within?: string;
}

/** What an app says of itself. */
export interface DeclaredApp extends Ends {
  role?: string;
  version?: string;
  functions: readonly DeclaredFunction[];
  /** The names of its business keys, in order. */
  keys?: readonly string[];
  keyPaths?: readonly DeclaredKey[];
}

/** The value of `tracehop.ends`, if anything is declared. */
export function endsText({ endsAt = [], within = '' }: Ends): string | undefined {
  const names = [endsAt].flat().join().replace(/\s/g, '');
  const ms = parseDuration(within);
  return names || ms ? `${names};${ms ? Math.round(ms / 1000) : ''}` : undefined;
}

/** An app's start-up row. Where its functions do not fit in one, each further row repeats the rest. */
export function startRows(app: DeclaredApp): Row[] {
  const ends = endsText(app);
  return intoParts(app.functions, MAX_VALUE_BYTES).map((functions) => {
    const properties: Row['properties'] = {
      [PROPERTY.functions]: JSON.stringify(functions),
      [PROPERTY.features]: 'redrive',
    };
    if (app.keys?.length) properties[PROPERTY.keys] = app.keys.join();
    if (app.keyPaths?.length) properties[PROPERTY.keyPaths] = JSON.stringify(app.keyPaths);
    if (ends) properties[PROPERTY.ends] = ends;
    return Object.assign(newRow('event', EVENT.start, properties), { role: app.role, version: app.version });
  });
}
