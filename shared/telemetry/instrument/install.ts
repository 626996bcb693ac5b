// What setup() puts in place in the process.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { app } from '@azure/functions';
import { guard } from '../../core/report';
import { traceAzureSdks } from './azure-sdk';
import { shareContext } from './context-manager';
import { captureLogs, stopHostCopies } from './logs';
import { offerProvider } from './opentelemetry';
import { traceOutgoingCalls } from './outgoing';
import { checkVersion } from './patch';
import { capturePino } from './pino';
import { tiePoolCallbacks } from './pools';
import { detachSharedEmitters } from './shared-emitters';
import { captureStandardStreams } from './standard-streams';
import { captureWinston } from './winston';

/** An app that sends no rows still passes its traces on. */
export function propagateContext(): void {
  detachSharedEmitters();
  tiePoolCallbacks();
  captureLogs();
  traceAzureSdks();
  // After the app's own files, so that a context manager, provider or instrumentation of its own comes first.
  app.hook.appStart(() => {
    guard("sharing OpenTelemetry's context", shareContext);
    guard('offering a tracer provider', offerProvider);
    guard('tracing outgoing calls', traceOutgoingCalls);
  });
}

export function collectLogs(appRoot: string, dependencies: Record<string, string> = {}): void {
  stopHostCopies();
  captureStandardStreams();
  capturePino();
  if (!dependencies.winston) return;
  guard('finding winston (a bundled app calls captureWinston(logger) instead)', () => {
    const winston = createRequire(join(appRoot, 'package.json'))('winston') as {
      createLogger(): object;
      version: string;
    };
    checkVersion({ name: 'winston', version: winston.version });
    captureWinston(winston.createLogger());
  });
}
