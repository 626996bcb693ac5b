// How the command reaches the brokers, and what it sends them.
import { describe } from 'node:test';
import { connectionCases } from './connections.mjs';
import { messageCases, NAMESPACE } from './messages.mjs';
import { startShop } from './shop.mjs';

const shop = await startShop({ namespace: NAMESPACE });
describe('connections', () => connectionCases(shop));
describe('messages', () => messageCases(shop));
