// The one query API that the tests of workspaces share. Each adds scopes of its own.
import { ENV } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { queryApi } from './query-api.mjs';

export const scopes = {};
export const api = await queryApi(scopes);

const env = { ...Object.fromEntries(Object.keys(ENV).map((name) => [name, undefined])), ...api.env };
/** Runs the command line in an environment that has nothing but that API and its sign-in. */
export const command = (args, cwd) => tracehop(args, { cwd, env });
