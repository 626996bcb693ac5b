// Calls a source for the parent process, which chooses this one's environment.
import { openSource } from '../../dist/cli/sources/index.js';

process.on('message', async ({ PATH, flags, method, args }) => {
  process.env.PATH = PATH;
  try {
    const source = await openSource(flags);
    process.send({ name: source.name, ...(await source[method](...args)) });
  } catch (error) {
    process.send({ error: error.message });
  }
});
