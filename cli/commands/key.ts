import { newClientKey } from '../../shared/internal/helpers';
import { print } from '../terminal';

/** Makes a client key for the gateway, and the entry that admits it. */
export function key(id: string, { tenant = 'default', role = 'user' }: { tenant?: string; role?: string }): void {
  const wrong = [id, tenant].find((name) => !/^[\w.@-]+$/.test(name));
  if (wrong !== undefined) throw new Error(`"${wrong}" may hold only letters, digits, ".", "@", "_" and "-"`);
  if (role !== 'user' && role !== 'admin') throw new Error(`--role is user or admin, not "${role}"`);
  const made = newClientKey();
  print(`key    ${made.key}`);
  print(`entry  ${id}:${tenant}:${role}:${made.sha256}`);
  print(
    '\nThe client sends the key as X-Api-Key; it is shown only now. Add the entry to GATEWAY_CLIENT_KEYS, with commas between entries.',
  );
}
