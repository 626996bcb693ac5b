import assert from 'node:assert/strict';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { openSource } from '../../dist/cli/sources/index.js';
import { folderWith, SEEDED } from '../support/basics.mjs';
import { apiJson, azJson, exportedRecords, portalCsv } from '../support/exports.mjs';
import { orderRows, plain, START, TRACE } from './order-rows.mjs';

const ROWS = orderRows();
const CSV = portalCsv(ROWS);
const folder = folderWith();

function open(contents, since, resource) {
  const file = [contents].flat().map((content, index) => {
    const path = join(folder, `export-${index + 1}`);
    // To overwrite a file would make some file systems write it to the disk at once.
    rmSync(path, { force: true });
    writeFileSync(path, content);
    return path;
  });
  return openSource({ file, since, resource });
}
const read = async (contents) => plain(await (await open(contents)).recent(100));
const oneAt = (...times) => `timestamp [UTC],operation_Id,message\n${times.map((time) => `"${time}",t1,m`).join('\n')}`;
const timesOf = ({ rows }) => rows.map(({ time }) => new Date(time).toISOString());

const jsonLines = (values) => values.map((value) => `${JSON.stringify(value)}\r\n`).join('');
const RECORDS = exportedRecords(ROWS);

const FORMATS = {
  'the records of a diagnostic setting': JSON.stringify({ records: RECORDS }, null, 2),
  'those records, a line each': jsonLines(RECORDS),
  'those records, a batch on each line': jsonLines([{ records: RECORDS.slice(0, 3) }, { records: RECORDS.slice(3) }]),
  'those records, with comments and a last comma': `// Monday\n${jsonLines(RECORDS).replace(/}\r\n$/, ',}')}// end`,
  'az, after a script took its result codes for numbers': azJson(ROWS).replace(/(?<="ResultCode": ?"\d+)"/g, '.0"'),
  "the local stack's own file": jsonLines(ROWS),
  "the portal's CSV of a workspace": CSV,
  "the portal's CSV of a resource": portalCsv(ROWS, { schema: 'classic' }),
  'az monitor log-analytics query': azJson(ROWS),
  'az monitor app-insights query': apiJson(ROWS),
  'az rest, for a workspace': apiJson(ROWS, { schema: 'workspace' }),
  'az, redirected by Windows PowerShell': Buffer.from(`\ufeff${azJson(ROWS)}`, 'utf16le'),
  'az, with its warnings': `WARNING: The command requires the extension log-analytics.\n${azJson(ROWS)}`,
  'JSON from a chat': `\`\`\`json\n${azJson(ROWS)}\n\`\`\`\n`,
  'JSON lines': JSON.parse(azJson(ROWS))
    .map((record) => JSON.stringify(record))
    .join('\n'),
  'a CSV in gzip': gzipSync(CSV),
  'a CSV in Windows-1252': Buffer.from(CSV.slice(1).replaceAll('\u202f', ' '), 'latin1'),
  'a CSV with tabs, under a title': `Orders, December\n\n${portalCsv(ROWS, { delimiter: '\t' }).slice(1)}`,
  'a CSV as German Excel saves it': portalCsv(ROWS, { delimiter: ';', locale: 'de-DE' })
    .replace(/;(\d+)\.(\d+);/g, ';$1,$2;')
    .replaceAll(';True;', ';WAHR;')
    .replaceAll(';False;', ';FALSCH;'),
  'two CSV files, joined': portalCsv(ROWS.slice(0, 3)) + portalCsv(ROWS.slice(3)),
  'a file for each table': ['request', 'dependency', 'log', 'exception', 'event'].map((kind) =>
    portalCsv(ROWS.filter((row) => row.kind === kind)),
  ),
  'files that overlap': [portalCsv(ROWS.slice(0, 5)), apiJson(ROWS.slice(2))],
  'a CSV that names no table': CSV.replace(',Type,', ',TenantId,'),
};
for (const [name, contents] of Object.entries(FORMATS))
  test(`gives back the rows from ${name}`, async () =>
    assert.deepEqual(await read(contents), { rows: ROWS, notes: [] }));

test("reads the portal's times in its users' locales, morning, noon and night", async () => {
  const locales = `en-US en-GB en-CA en-AU en-IN de-DE fr-FR fr-CA es-ES es-MX pt-BR it-IT nl-NL sv-SE fi-FI da-DK nb-NO pl-PL
    cs-CZ hu-HU ru-RU uk-UA bg-BG tr-TR el-GR he-IL ar-EG hi-IN th-TH vi-VN id-ID ja-JP ko-KR zh-CN zh-TW`;
  const times = ['2026-03-14T00:04:05.007Z', '2026-03-14T12:00:00.000Z', '2026-03-14T23:59:59.999Z'];
  const rows = times.map((time) => ({ ...ROWS[3], time: Date.parse(time) }));
  for (const locale of locales.split(/\s+/))
    assert.deepEqual([locale, timesOf(await read(portalCsv(rows, { locale })))], [locale, times]);
});

test('reads times as other tools write them', async () => {
  const spellings = ['2026-12-25T15:04:05.1209999Z', '2026-12-25 16:04:05.12+01:00', '2026-12-25 15:04:05.120'];
  spellings.push('Dec 25, 2026, 3:04:05.120 PM', '25-Dec-26 15:04:05.120', '46381.6278370370', String(START));
  for (const text of spellings) assert.deepEqual([text, (await read(oneAt(text))).rows[0].time], [text, START]);
});

test('settles the order of day and month by the other dates, and says where it cannot', async () => {
  const settled = await read([oneAt('01/02/2026, 10:00:01'), oneAt('13/02/2026, 10:00:01')]);
  assert.deepEqual([timesOf(settled)[0], settled.notes], ['2026-02-01T10:00:01.000Z', []]);

  const overnight = await read(oneAt('01/02/2026, 23:59:59', '01/03/2026, 00:00:01'));
  assert.deepEqual(timesOf(overnight), ['2026-01-02T23:59:59.000Z', '2026-01-03T00:00:01.000Z']);
  assert.match(overnight.notes[0], /two ways\. "01\/02\/2026, 23:59:59" was taken for 2 January 2026/);
});

test("reads local time in this machine's zone, and says so", async (t) => {
  const before = process.env.TZ;
  t.after(() => (before ? (process.env.TZ = before) : delete process.env.TZ));
  process.env.TZ = 'Asia/Tokyo';
  const { rows, notes } = await read(portalCsv(ROWS, { timeZone: 'Asia/Tokyo' }));
  assert.deepEqual(rows, ROWS);
  assert.match(notes[0], /\[Local Time\]" was read in this machine's time zone, Asia\/Tokyo/);
});

test('takes the columns that were shown, and names what is lost with the others', async () => {
  const columns = ['name', 'operation_Id', 'itemType', 'timestamp', 'id', 'operation_ParentId', 'message'];
  const { rows, notes } = await read(portalCsv(ROWS, { schema: 'classic', columns }));
  assert.deepEqual(
    rows.map(({ kind, spanId }) => [kind, spanId]),
    ROWS.map(({ kind, spanId }) => [kind, spanId]),
  );
  assert.deepEqual(notes, [
    'export-1: It has no column customDimensions, so business keys, event ids and tries are missing.',
    'export-1: It has no column success, so failures may go unseen.',
  ]);
});

test("a column of the user's own is a property that can be searched for", async () => {
  const source = await open('timestamp,operation_Id,message,Order no\n2026-12-25T15:04:05Z,t1,m,007');
  assert.deepEqual((await source.search(['007'], 'exact')).rows[0].properties, { 'Order no': '007' });
});

test('a row that one file has twice stays doubled', async () => {
  const { rows } = await read([portalCsv([ROWS[0], ROWS[0]]), azJson([ROWS[0]])]);
  assert.equal(rows.length, 2);
});

test('now is the end of the last row, and --since counts back from there without cutting a trace', async () => {
  const source = await open(CSV, '5s');
  assert.equal(source.now(), ROWS.at(-1).time + 3);
  assert.deepEqual(
    (await source.search(['order-1'], 'exact')).rows.map(({ kind }) => kind),
    ['log', 'exception', 'event'],
  );
  assert.equal((await source.traces([TRACE])).rows.length, 6);
  await assert.rejects(open(CSV, 'yesterday'), /--since takes a length of time such as 30m/);
});

const NOTES = [
  [CSV.slice(0, CSV.lastIndexOf(',shop,')), /ends in the middle of line 10/],
  [CSV.replace(',Message,', ',TenantId,'), /no column Message, so logs have no text/],
  [portalCsv([{ ...ROWS[0], sampleRate: 20 }]), /Sampling keeps as few as 1 in 5 rows/],
  [CSV.replace('""faas.name"":""ship""', '""faas.name"":""sh'), /cut short or damaged in line 4/],
  [`${CSV}Exported by the on-call team\r\n`, /Line 11 is not telemetry/],
  [JSON.stringify({ ...JSON.parse(apiJson(ROWS)), error: { code: 'PartialError' } }), /only part of its result/],
  [oneAt('12/25/2026 15:04', '12/25/2026 15:04', '12/25/2026 15:05'), /no seconds/],
];
for (const [content, note] of NOTES)
  test(`notes ${note}`, async () => assert.match((await read(content)).notes.join('\n'), note));

const FAULTS = [
  [jsonLines(RECORDS).slice(0, -9), /line 8 is not JSON/],
  ['{"time":"soon","data":{"baseType":"EventData","baseData":{}}}', /record 1: its time is not valid/],
  [jsonLines([ROWS[0], { ...ROWS[0], duration: 'n/a' }]), /record 2: its "duration" is damaged/],
  [jsonLines([{ ...ROWS[0], exceptions: [{ message: null }] }]), /record 1: its "exceptions" is damaged/],
  ['', /There are no rows in export-1/],
  ['[]', /There are no rows/],
  [
    'name,count_\nx,1',
    /no column timestamp or TimeGenerated, and no operation_Id or OperationId.*It has: name, count_/,
  ],
  [
    oneAt('2026-12-25T15:04:05Z', '2026-02-30T15:04:05Z'),
    /export-1 cannot be read: line 3: "2026-02-30T15:04:05Z" is not a date/,
  ],
  [oneAt('13/02/2026, 10:00:00', '02/14/2026, 10:00:00'), /line 3: .* with the day first, as the others are/],
  [CSV.replace('True', 'Maybe'), /line 2: "Maybe" is neither True nor False/],
  [CSV.replace('1234.5', 'long'), /line 2: "long" is not a number/],
  [CSV.slice(0, CSV.indexOf('orderId')), /Quote Not Closed/],
  [azJson(ROWS).slice(0, 900), /line \d+ is not JSON\. Is the file cut short\?/],
  [`${jsonLines(RECORDS)}{"DurationMs":NaN,"Name":"a"}`, /line 9 is not JSON at NaN$/],
  ['{"error":{"message":"The request had some invalid properties"}}', /a failed query's answer: The request had/],
  [Buffer.from('504b03041400', 'hex'), /a workbook or an archive\. Export to CSV/],
];
for (const [content, message] of FAULTS) test(`refuses with ${message}`, () => assert.rejects(open(content), message));

test('reads the envelopes that SDKs post, as a list or a line each', async () => {
  const envelope = (baseType, baseData) => ({
    time: '2026-12-25T15:04:05.1204567Z',
    tags: { 'ai.operation.id': TRACE, 'ai.cloud.role': 'billing' },
    data: { baseType, baseData },
  });
  const envelopes = [
    envelope('RequestData', { id: 'a1', name: 'Process', duration: '00:00:01.5', success: true, source: 'orders' }),
    envelope('ExceptionData', {
      severityLevel: 'Error',
      exceptions: [{ typeName: 'E', message: 'No', parsedStack: [{ method: 'Charge', fileName: 'C.cs', line: 3 }] }],
    }),
  ];
  const common = { time: START, traceId: TRACE, role: 'billing', properties: {} };
  const exceptions = [{ type: 'E', message: 'No', stack: '    at Charge (C.cs:3)' }];
  for (const content of [JSON.stringify(envelopes), jsonLines(envelopes)])
    assert.deepEqual((await read(content)).rows, [
      { ...common, kind: 'request', name: 'Process', spanId: 'a1', duration: 1500, success: true, target: 'orders' },
      { ...common, kind: 'exception', name: 'No', severity: 'error', exceptions },
    ]);
});

test('reads a file of many pieces and batches, with one letter beyond ASCII in its last line', async () => {
  // A batch has 2,000 records, and a piece one megabyte.
  const name = (n) => (n === 2049 ? 'Größe' : `${n}`.padEnd(300, '.'));
  const rows = Array.from({ length: 2050 }, (_, n) => ({ ...ROWS[3], name: name(n), time: START + n }));
  const excel = Buffer.from(portalCsv(rows, { locale: 'en-GB' }).slice(1), 'latin1');
  assert.ok(excel.length > 2 ** 20);
  for (const content of [excel, jsonLines(exportedRecords(rows)), apiJson(rows).replaceAll('\n', '')])
    assert.deepEqual(plain((await (await open(content)).window({})).rows), rows);
});

test('names the limit for a gzip that unpacks to too much', () =>
  assert.rejects(open(Buffer.concat(Array(501).fill(gzipSync(Buffer.alloc(2 ** 20))))), /unpacks to over 500 MB/));

test('tells staging from production by resource', async () => {
  const both = portalCsv(
    ['shop-prod', 'shop-staging'].flatMap((resource) => ROWS.map((row) => ({ ...row, resource }))),
  );
  const mixed = await (await open(both)).window({});
  assert.match(mixed.notes[0], /ship runs under shop-prod and shop-staging.* --resource shop-prod$/);
  const chosen = await (await open(both, undefined, ['Shop-Prod'])).window({});
  assert.deepEqual([mixed.exact, chosen.exact, plain(chosen.rows)], [false, true, ROWS]);
  await assert.rejects(open(both, undefined, ['shop']), /of the resource "shop". They are of shop-prod, shop-staging/);
});

test('an exact search finds one value of a list key, and no part of one', async () => {
  const source = await open(jsonLines([{ ...ROWS[0], properties: { orderId: '["A-1","A-22"]' } }]));
  const found = async (text) => (await source.search([text], 'exact')).rows.length;
  assert.deepEqual([await found('A-22'), await found('A-2')], [1, 0]);
});

test('names a file that is not there', () =>
  assert.rejects(openSource({ file: ['absent.csv'] }), /absent\.csv cannot be read: there is no such file/));

test('any text in a message or property comes back as it was', () => {
  const text = fc
    .string({ unit: fc.constantFrom(...'a1 ,;"\\\t\r\n{}[]=é😀', 'None'), minLength: 1 })
    .filter((one) => one.trim());
  const check = async (name, value, write) => {
    const row = { ...ROWS[3], name, properties: { value } };
    assert.deepEqual((await read(write([row]))).rows, [row]);
  };
  return fc.assert(fc.asyncProperty(text, text, fc.constantFrom(portalCsv, azJson, apiJson), check), SEEDED);
});
