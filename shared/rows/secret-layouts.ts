// Finds credentials in text of several lines, where a name and its value need not stand side by side.
import { stripVTControlCharacters } from 'node:util';
import { isSecretKey, NO_VALUE, REDACTED, WHOLE_NAME } from './secret-names';

const TABLE = /^ *\u2502.*(?:\n *[\u2502\u251c].*)+/gm;

const textOf = (cell = ''): string => stripVTControlCharacters(cell).replaceAll("'", '').trim();

/** In what `console.table` draws, a value is named by its column, by its row or by the cell before it. */
export const maskTables = (text: string): string =>
  text.replace(TABLE, (table) => {
    const [header = [], ...rows] = table.split('\n').map((line) => line.split('│'));
    const columns = header.map((cell) => isSecretKey(textOf(cell)));
    const masked = rows.map((cells) => {
      const values = cells.map(textOf);
      const names = values.map(isSecretKey);
      return cells.map((cell, at) => {
        const isSecret = columns[at] === true || (at > 1 && (names[1]! || names[at - 1]!));
        return isSecret && values[at] && !NO_VALUE.test(values[at]) ? ` ${REDACTED}`.padEnd(cell.length) : cell;
      });
    });
    return [header, ...masked].map((cells) => cells.join('│')).join('\n');
  });

/** A text block, list or mapping, which is all that is indented further than its name. */
const YAML_BLOCK = new RegExp(`^(( {0,80})${WHOLE_NAME}:)(?: [|>][+\\d-]{0,2})?(?:(?:\\r?\\n)+\\2(?: |- ).*)+`, 'gim');
/** A value with no quotes runs to the end of its line. */
const YAML_WORDS = new RegExp(`^( {1,80}(?:- )?${WHOLE_NAME}: )[^\\s"'\`[{]+ [^\\r\\n,"'\`]+$`, 'gim');
const YAML_PAIR = new RegExp(`^([ -]{0,80}(?:name|key): "?${WHOLE_NAME}"?\\r?\\n {0,80}value: ).+`, 'gim');

export const maskYaml = (text: string): string =>
  text.replace(YAML_BLOCK, `$1 ${REDACTED}`).replace(YAML_WORDS, `$1${REDACTED}`).replace(YAML_PAIR, `$1${REDACTED}`);
