// How the command reaches the brokers, and what it sends them. FULL_SIZE puts a letter behind 2,199 others.
import { describe } from 'node:test';
import { CERTIFICATE, connectionCases } from './connections.mjs';
import { messageCases, NAMESPACE } from './messages.mjs';
import { startShop } from './shop.mjs';

const shop = await startShop({ namespace: NAMESPACE, trusted: CERTIFICATE.cert });
describe('connections', () => connectionCases(shop));
describe('messages', () => messageCases(shop));
