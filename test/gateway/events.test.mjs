// Taking, storing and listing events. With FULL_SIZE set, `journey`, `input` and `storage` send hundreds.
import { describe } from 'node:test';
import { access, CLIENT_KEYS } from './access.mjs';
import { formats } from './formats.mjs';
import { input } from './input.mjs';
import { journey } from './journey.mjs';
import { listing } from './listing.mjs';
import { schemaFiles, schemas } from './schemas.mjs';
import { shareGateway } from './shared-gateway.mjs';
import { storage } from './storage.mjs';

// `formats` needs an app that has listed no letters yet, and `schemas` leaves the app with other settings.
await shareGateway(
  { GATEWAY_CLIENT_KEYS: CLIENT_KEYS },
  {
    'stored formats': formats,
    "an event's journey": journey,
    'who may do what': access,
    'what is taken and what is refused': input,
    'listing events': listing,
    "the ledger's storage calls": storage,
    'schemas of data': schemas,
  },
);
describe('schema files', schemaFiles);
