// As much of each database's protocol as its real client needs to connect and be told "done". Each gives its port.
import { createServer } from 'node:net';
import { BSON } from 'mongodb';
import mysql2 from 'mysql2';
import { serve } from '../support/basics.mjs';

/** @param sizeOf the length of the message at the start of the bytes */
async function server(sizeOf, answer) {
  const origin = await serve((socket) => {
    let bytes = Buffer.alloc(0);
    socket.on('error', () => undefined);
    socket.on('data', (chunk) => {
      bytes = Buffer.concat([bytes, chunk]);
      for (let size; bytes.length >= 5 && (size = sizeOf(bytes)) <= bytes.length; bytes = bytes.subarray(size))
        socket.write(answer(bytes.subarray(0, size)));
    });
  }, createServer);
  return Number(new URL(origin).port);
}

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

const PG_GOODBYE = 0x58;

/** The first message has no type, so it begins with a zero. The answers: authenticated or an empty query, then ready. */
export const postgres = () =>
  server(
    (bytes) => (bytes[0] ? 1 + bytes.readInt32BE(1) : bytes.readInt32BE(0)),
    ([type]) => (type === PG_GOODBYE ? '' : hex(`${type ? '49 00000004' : '52 00000008 00000000'} 5a 00000005 49`)),
  );

/** A command is a count, and then two lines for each of its words. */
export const redis = () =>
  server(
    (bytes) => {
      const lines = bytes.toString('latin1').split('\r\n');
      const count = 1 + 2 * Number(lines[0].slice(1));
      return lines.length > count ? lines.slice(0, count).join('\r\n').length + 2 : Infinity;
    },
    () => '+OK\r\n',
  );

/** This client comes with a server of its own. */
export async function mysql() {
  const peer = mysql2.createServer((connection) => {
    connection.on('error', () => undefined).on('query', () => (connection.writeOk(), (connection.sequenceId = 0)));
    const authCallback = (_credentials, admit) => (admit(), (connection.sequenceId = 0));
    connection.serverHandshake({
      protocolVersion: 10,
      serverVersion: '8.0.0',
      connectionId: 1,
      statusFlags: 2,
      characterSet: 8,
      capabilityFlags: 0xffffff - 0x820,
      authCallback,
    });
  });
  return Number(new URL(await serve((socket) => peer._handleConnection(socket), createServer)).port);
}

const TDS_DONE = 'fd 0000 0000 0000000000000000';
/** By packet type: a version and "no encryption" for the pre-login, and an acknowledgement for the login. */
const TDS_ANSWERS = {
  0x12: '00 000b 0006 01 0011 0001 ff 100000000000 02',
  0x10: `ad 0a00 01 74000004 00 10000000 ${TDS_DONE}`,
};

export const sqlServer = () =>
  server(
    (bytes) => bytes.readUInt16BE(2),
    ([type]) => {
      const packet = hex(`04 01 0000 0000 01 00 ${TDS_ANSWERS[type] ?? TDS_DONE}`);
      packet.writeUInt16BE(packet.length, 2);
      return packet;
    },
  );

const [OP_REPLY, OP_MSG] = [1, 2013];

export const mongo = () =>
  server(
    (bytes) => bytes.readInt32LE(0),
    (request) => {
      const isMessage = request.readInt32LE(12) === OP_MSG;
      const packet = Buffer.concat([
        Buffer.alloc(16),
        hex(isMessage ? '00000000 00' : '00000000 0000000000000000 00000000 01000000'),
        BSON.serialize({ ok: 1, ismaster: true, maxWireVersion: 17, minWireVersion: 0 }),
      ]);
      packet.writeInt32LE(packet.length, 0);
      packet.writeInt32LE(request.readInt32LE(4), 8);
      packet.writeInt32LE(isMessage ? OP_MSG : OP_REPLY, 12);
      return packet;
    },
  );
