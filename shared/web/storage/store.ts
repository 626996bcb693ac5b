/** One entry of a `Store`. */
export interface Stored {
  value: string;
  /** Changes with every write. */
  etag: string;
  /** In milliseconds since 1970. An entry may be read after this: its reader decides. */
  expiresAt: number;
}

/** What idempotency, sessions and the response cache need from storage. */
export interface Store {
  get(key: string): Promise<Stored | undefined>;
  /**
   * Gives the new etag, or `undefined` if the condition did not hold.
   * @param condition `absent`, `any`, or the etag that the entry must still have
   */
  put(
    key: string,
    value: string,
    expiresAt: number,
    condition: 'absent' | 'any' | { etag: string },
  ): Promise<string | undefined>;
  delete(key: string, etag?: string): Promise<void>;
}

/** A store for one instance, or a test. The entries written longest ago make room for new ones. */
export function memoryStore(maxEntries = 10_000): Store {
  const entries = new Map<string, Stored>();
  let writes = 0;
  return {
    get: async (key) => entries.get(key),
    async put(key, value, expiresAt, condition) {
      const current = entries.get(key);
      if (condition === 'absent' ? current : condition !== 'any' && condition.etag !== current?.etag) return undefined;
      const etag = String(++writes);
      entries.delete(key);
      entries.set(key, { value, expiresAt, etag });
      if (entries.size > maxEntries) entries.delete(entries.keys().next().value!);
      return etag;
    },
    async delete(key, etag) {
      if (etag === undefined || entries.get(key)?.etag === etag) entries.delete(key);
    },
  };
}
