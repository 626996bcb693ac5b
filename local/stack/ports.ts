// The ports that a user may fix. Any but `PORT` is otherwise chosen by the system.
import type { Settings } from './app-settings';

export function numberSetting(
  env: Settings,
  name: string,
  otherwise: number,
  valid: (value: number) => boolean,
): number {
  const value = env[name] ? Number(env[name]) : otherwise;
  if (!valid(value)) throw new Error(`${name} cannot be "${env[name]}"`);
  return value;
}

/** Listens on the port that a setting names, and names the setting if that port is taken. */
export async function onPort<T>(
  env: Settings,
  name: string,
  listen: (port: number) => Promise<T>,
  otherwise = 0,
): Promise<T> {
  const port = numberSetting(env, name, otherwise, (value) => Number.isInteger(value) && value >= 0 && value < 65_536);
  return listen(port).catch((error: NodeJS.ErrnoException & { port?: number }) => {
    throw error.code === 'EADDRINUSE' ? new Error(`Port ${error.port} is taken. Set ${name} to a free one.`) : error;
  });
}
