// Which letters the command takes, and what it says of them.
import { describe } from 'node:test';
import { commandCases } from './command.mjs';
import { doneCases } from './done.mjs';
import { startShop } from './shop.mjs';

const shop = await startShop();
describe('work that has been done', () => doneCases(shop));
describe('the command', () => commandCases(shop));
