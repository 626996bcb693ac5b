// One letter in a file, to take a failure from production to a laptop.
import { writeFileSync } from 'node:fs';
import { z } from 'zod';
import { readJsonFile } from '../../shared/internal/helpers';
import { SERVICE_BUS, STORAGE_QUEUE } from '../../shared/internal/letters';
import { newTraceId } from '../../shared/internal/rows';
import { suggest } from '../npm';
import { copyOf } from './brokers/amqp-bytes';
import { failedTo } from './brokers/failures';
import { Brokers } from './brokers/index';
import { describePlace, isBus } from './letter';
import type { Item } from './plan';

const LetterFile = z.object({
  format: z.literal('tracehop letter 1'),
  system: z.enum([SERVICE_BUS.name, STORAGE_QUEUE.name]),
  destination: z.string().min(1),
  subscription: z.string().min(1).optional(),
  keys: z.array(z.string()).default([]),
  reason: z.string().optional(),
  /** The whole AMQP message in base64, or a queue message's text. */
  message: z.string(),
});
export type LetterFile = z.infer<typeof LetterFile>;

export async function saveLetter(path: string, { letter, box, orders, finding }: Item): Promise<void> {
  const { wire: message } = await box.read(letter);
  const file: LetterFile = {
    format: 'tracehop letter 1',
    ...letter.place,
    keys: orders,
    reason: finding?.detail,
    message,
  };
  try {
    writeFileSync(path, `${JSON.stringify(file, null, 2)}\n`, { flag: 'wx', mode: 0o600 });
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'EEXIST' ? new Error(`--save does not overwrite ${path}`) : error;
  }
}

export function readLetter(path: string): LetterFile {
  const content = readJsonFile(path);
  if (!content) throw new Error(`There is no file ${path}`);
  const { data, error } = LetterFile.safeParse(content);
  const refusal = (field: unknown): Error =>
    new Error(`${path} is not a letter that --save wrote: "${String(field)}" is missing or damaged`);
  if (error) throw refusal(error.issues[0]!.path[0] ?? 'format');
  try {
    if (isBus(data))
      copyOf(Buffer.from(z.base64().min(1).parse(data.message), 'base64'), { id: '', by: '', at: 0 }, undefined);
  } catch {
    throw refusal('message');
  }
  return data;
}

/**
 * No setting and no flag can lead this anywhere else.
 * @param refusal why it must not be sent, which matters only once it could be
 */
export async function sendToStack(
  { system, destination, subscription, message }: LetterFile,
  path: string,
  refusal?: string,
): Promise<void> {
  const place = { system, destination, subscription };
  const brokers = await Brokers.open({}, {});
  if (!brokers.stack)
    throw new Error(`The local stack is not running here. Start it with "${suggest('tracehop dev')}"`);
  // The local brokers make any queue that is sent to.
  if (!(await brokers.stackReads(place)))
    throw new Error(
      `Nothing on the local stack reads ${describePlace(place)}. If it has another name here, change that in ${path}`,
    );
  if (refusal) throw new Error(refusal);
  try {
    const box = await brokers.box(place);
    const marks = { id: newTraceId(), by: await brokers.senderTo(place), at: Date.now() };
    await box.send(message, marks).catch(failedTo('send', place));
  } finally {
    await brokers.close();
  }
}
