// Each file of cases takes less time than the analysis takes to load, so they share a process. `node --test` runs one alone.
import { readdirSync } from 'node:fs';
import './rows.mjs';

const folder = new URL('cases/', import.meta.url);
await Promise.all(readdirSync(folder).map((name) => import(new URL(name, folder))));
