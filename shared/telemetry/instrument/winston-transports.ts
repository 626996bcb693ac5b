// A transport's format may hide a field or drop a line. Formats can keep state, so they are watched and never run by us.
import { stripVTControlCharacters } from 'node:util';
import { guard, withoutCapture } from '../../core/report';
import { toText } from '../../rows/row';
import { REDACTED } from '../../rows/secret-names';
import { patch } from './patch';

type Fields = Record<string, unknown>;

interface Format {
  transform: (this: Format, ...args: unknown[]) => unknown;
}

export interface Transport {
  name?: string;
  format?: Format;
  _accept?: (write: { chunk: Fields }) => boolean;
  _write: (this: Transport, info: Fields, ...rest: unknown[]) => unknown;
  _writev: (this: Transport, writes: { chunk: Fields }[], ...rest: unknown[]) => unknown;
}

/** Takes what one format made of a line, or nothing if it dropped the line. */
type Listener = (shown?: Fields) => void;

const LOSS = 'lines for a winston transport with a format are not rows';
const listeners = new WeakMap<Transport, WeakMap<Fields, Listener[]>>();
const watchedFormats = new WeakSet<Format>();
/** For the lines that a transport is about to format, in order. */
let due: (Listener | undefined)[] = [];

const accepts = (transport: Transport, chunk: Fields): boolean => transport._accept?.({ chunk }) === true;

function watchFormat(format: Format): void {
  watchedFormats.add(format);
  patch({ name: 'winston' }, LOSS, format, {
    transform: (transform) =>
      function (...args) {
        const lines = due;
        const listener = lines.shift();
        let shown: unknown;
        // It may call formats that other transports use too.
        due = [];
        try {
          return (shown = transform.apply(this, args));
        } finally {
          due = lines;
          if (listener) guard('recording a winston line', listener, shown ? (shown as Fields) : undefined);
        }
      },
  });
}

function watchTransport(transport: Transport): WeakMap<Fields, Listener[]> {
  const waiting = new WeakMap<Fields, Listener[]>();
  const listenersOf = (infos: Fields[]): typeof due => {
    if (transport.format && !watchedFormats.has(transport.format)) watchFormat(transport.format);
    return infos.filter((info) => accepts(transport, info)).map((info) => waiting.get(info)?.shift());
  };
  const writing = (infos: Fields[], write: () => unknown): unknown => {
    const outer = due;
    due = guard('recording a winston line', listenersOf, infos) ?? [];
    try {
      return withoutCapture(write);
    } finally {
      due = outer;
    }
  };
  patch({ name: 'winston' }, LOSS, transport, {
    _write: (write) =>
      function (info, ...rest) {
        return writing([info], () => write.call(this, info, ...rest));
      },
    _writev: (write) =>
      function (writes, ...rest) {
        const infos = writes.map(({ chunk }) => chunk);
        return writing(infos, () => write.call(this, writes, ...rest));
      },
  });
  listeners.set(transport, waiting);
  return waiting;
}

const plain = (value: unknown): string => stripVTControlCharacters(toText(value)).trim();

/** The line with every format's changes. A field that two of them change differently is masked. */
function merge(info: Fields, versions: Fields[]): Fields {
  if (versions.length === 1) return { ...versions[0] };
  const merged: Fields = {};
  for (const key of new Set([info, ...versions].flatMap((fields) => Object.keys(fields)))) {
    const changed = versions.map((fields) => fields[key]).filter((value) => value !== info[key]);
    // What only one format adds may be a copy of what another hides.
    if (changed.includes(undefined) || (!(key in info) && changed.length < versions.length)) continue;
    const original = changed.length ? plain(info[key]) : '';
    // A colour or a label round the message hides nothing.
    const hidden = changed.filter((value) => key !== 'message' || !plain(value).includes(original));
    if (!hidden.length) merged[key] = info[key];
    else if (new Set(hidden.map(plain)).size === 1) merged[key] = hidden[0];
    else if (key in info) merged[key] = REDACTED;
  }
  return merged;
}

/**
 * Calls `record` with what is left of a line once the transports have formatted it, which a busy one does later.
 * It is not called for a line that the console drops or, where there is none, that every transport drops.
 */
export function afterFormats(transports: Transport[], info: Fields, record: (shown: Fields) => void): void {
  if (!transports.some(({ format, _accept }) => format && _accept)) return record(info);
  const accepting = transports.filter((transport) => accepts(transport, info));
  const consoles = accepting.filter(({ name }) => name === 'console');
  const deciders = new Set(consoles.length ? consoles : accepting);
  const formatters = accepting.filter(({ format }) => format);
  if (!formatters.length) return deciders.size ? record(info) : undefined;

  const versions: Fields[] = [];
  let left = formatters.length;
  for (const transport of formatters) {
    const listener: Listener = (shown) => {
      if (shown) versions.push(shown);
      else deciders.delete(transport);
      if (--left || !deciders.size) return;
      const merged = merge(info, versions);
      // winston's copy of a logged error has no message, so no format has had one to hide.
      if (!Object.prototype.propertyIsEnumerable.call(info, 'message')) merged.message ??= info.message;
      record(merged);
    };
    const waiting = listeners.get(transport) ?? watchTransport(transport);
    waiting.set(info, [...(waiting.get(info) ?? []), listener]);
  }
}
