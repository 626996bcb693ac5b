/** What Azure's worker serves as `@azure/functions-core`, or nothing outside a worker. */
export function workerCore<Core>(): Core | undefined {
  // No such package is installed, and bundlers let that pass only inside a `try`.
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- only the worker serves it
    return require('@azure/functions-core') as Core;
  } catch {
    return undefined;
  }
}
