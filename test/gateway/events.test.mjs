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
await shareGateway({ GATEWAY_CLIENT_KEYS: CLIENT_KEYS }, [formats, journey, access, input, listing, storage, schemas]);
describe('schema files', schemaFiles);
