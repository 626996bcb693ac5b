/** Who may see a field: anyone, or holders of one of some roles. An object or list may be shaped in turn. */
export type Grant = 'anyone' | readonly string[] | { to: 'anyone' | readonly string[]; shape: Shape<never> };

/** The fields of a type that one caller may see. */
export interface View<T> {
  /** The fields that these roles may see, in the order declared. */
  fields: string[];
  pick(item: T): Record<string, unknown>;
}

/** Which roles may see which fields of a type. Make one with `shape()`. */
export interface Shape<T> {
  for(roles: readonly string[]): View<T>;
}

/**
 * Declares once who sees what, for JSON, CSV and streams alike. A field that is not named is hidden from everyone.
 * @example const order = shape<Order>({ id: 'anyone', cost: ['admin'] }); order.for(principal.roles).pick(row)
 */
export function shape<T extends object>(grants: { readonly [Field in keyof T & string]?: Grant }): Shape<T> {
  return {
    for(roles) {
      const visible = (Object.entries(grants) as [string, Grant][]).flatMap(([field, grant]) => {
        const { to, shape: inner } =
          typeof grant === 'object' && 'to' in grant ? grant : { to: grant, shape: undefined };
        return to === 'anyone' || to.some((role) => roles.includes(role)) ? { field, inner: inner?.for(roles) } : [];
      });
      const reshape = (value: unknown, inner: View<never> | undefined): unknown =>
        !inner || value == null
          ? value
          : Array.isArray(value)
            ? value.map((item) => reshape(item, inner))
            : inner.pick(value as never);
      return {
        fields: visible.map(({ field }) => field),
        pick: (item) =>
          Object.fromEntries(
            visible.map(({ field, inner }) => [field, reshape((item as Record<string, unknown>)[field], inner)]),
          ),
      };
    },
  };
}
