// Routes that Microsoft's host keeps for itself.

/**
 * Why the host would not load a function with this route, given without its prefix. It looks at the first letters alone,
 * so `administrators` is refused as `admin/users` is.
 */
export function reservation(route: string): string | undefined {
  const word = /^\/*(admin|runtime)/i.exec(route)?.[1];
  return word && `Microsoft's host (4.1037) loads no function whose route begins with "${word}", and answers 404`;
}
