/** A stream of random choices. The same parts give the same stream, whatever else has been drawn. */
export function random(...parts) {
  let state = 0x811c9dc5;
  const text = parts.join('|');
  for (let i = 0; i < text.length; i++) state = Math.imul(state ^ text.charCodeAt(i), 0x01000193);

  const word = () => {
    let mixed = (state = (state + 0x9e3779b9) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (mixed ^ (mixed >>> 15)) >>> 0;
  };
  const between = (low, high) => low + Math.floor((word() / 2 ** 32) * (high - low + 1));
  return {
    between,
    chance: (share) => word() / 2 ** 32 < share,
    pick: (list) => list[between(0, list.length - 1)],
    hex(digits) {
      const bytes = Buffer.allocUnsafe(digits / 2);
      for (let at = 0; at < bytes.length; at += 4) bytes.writeUInt32BE(word(), at);
      return bytes.toString('hex');
    },
    shuffled(list) {
      const copy = [...list];
      for (let i = copy.length - 1; i > 0; i--) {
        const other = between(0, i);
        [copy[i], copy[other]] = [copy[other], copy[i]];
      }
      return copy;
    },
  };
}
