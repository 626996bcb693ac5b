import type { HostConfig } from '../../shared/internal/host';
import {
  formatTraceparent,
  newSpanId,
  newTraceId,
  parseTraceparent,
  toProperties,
  type ExceptionDetail,
  type Row,
} from '../../shared/internal/rows';
import { HandlerError } from './app-process';

/** The span that the host starts for an invocation. */
export interface HostSpan {
  invocationId: string;
  functionName: string;
  traceId: string;
  spanId: string;
  parentId?: string;
  time: number;
  url?: string;
  sampled: boolean;
}

export class FunctionTimeout extends Error {
  constructor(name: string, timeoutMs: number) {
    super(
      `Timeout value of ${new Date(timeoutMs).toISOString().slice(11, 19)} was exceeded by function: Functions.${name}`,
    );
  }
}

/** A failure as .NET's exceptions, outermost first. */
export function exceptionsOf(error: Error, functionName: string): ExceptionDetail[] {
  const { message, stack = '' } = error;
  if (error instanceof FunctionTimeout)
    return [{ type: 'Microsoft.Azure.WebJobs.Host.FunctionTimeoutException', message }];
  return [
    {
      type: 'Microsoft.Azure.WebJobs.Host.FunctionInvocationException',
      message: `Exception while executing function: Functions.${functionName}`,
    },
    error instanceof HandlerError
      ? {
          type: 'Microsoft.Azure.WebJobs.Script.Workers.Rpc.RpcException',
          message: `Result: Failure\nException: ${message}\nStack: ${stack}`,
        }
      : { type: 'System.InvalidOperationException', message },
  ];
}

/**
 * The rows that Azure's host writes by itself, as far as `host.json` lets it. Unlike that host, this never samples them,
 * and writes none of the .NET clients' logs.
 */
export class HostRows {
  constructor(
    private readonly config: HostConfig,
    private readonly role: string | undefined,
    private readonly add: (row: Row) => void,
  ) {}

  /** The host continues a trace from HTTP headers alone, and only from version 00. */
  start(functionName: string, invocationId: string, request?: { url: string; traceparent?: string }): HostSpan {
    const caller = request?.traceparent?.startsWith('00-') ? parseTraceparent(request.traceparent) : undefined;
    const span = {
      invocationId,
      functionName,
      traceId: caller?.traceId ?? newTraceId(),
      spanId: newSpanId(),
      parentId: caller?.spanId,
      time: Date.now(),
      url: request?.url,
      // In its classic mode the host samples no trace that it begins.
      sampled: caller?.sampled ?? this.config.openTelemetry,
    };
    this.log(
      `Function.${functionName}`,
      'information',
      `Executing 'Functions.${functionName}' (Id=${invocationId})`,
      span,
    );
    return span;
  }

  traceparent({ traceId, spanId, sampled }: HostSpan): string {
    return formatTraceparent(traceId, spanId, sampled);
  }

  end(span: HostSpan, { error, status }: { error?: unknown; status?: number }): void {
    const { functionName, invocationId, time, url, traceId, spanId, parentId } = span;
    const failed = error !== undefined;
    const level = failed ? 'error' : 'information';
    const duration = Date.now() - time;
    const summary = `Executed 'Functions.${functionName}' (${failed ? 'Failed' : 'Succeeded'}, Id=${invocationId}, Duration=${duration}ms)`;
    const exceptions = failed ? exceptionsOf(error as Error, functionName) : undefined;
    const { openTelemetry } = this.config;
    this.log(`Function.${functionName}`, level, summary, span, exceptions);
    if (exceptions && !openTelemetry) {
      this.log(`Function.${functionName}`, level, summary, span);
      this.log('Host.Results', level, summary, span, exceptions);
    }
    if (openTelemetry ? !span.sampled : !this.config.logs('Host.Results', level)) return;
    const properties: Row['properties'] = openTelemetry
      ? { 'faas.name': functionName }
      : { Category: 'Host.Results', InvocationId: invocationId };
    const outcome = { success: !failed, resultCode: String(status ?? 0), duration };
    this.add({
      kind: 'request',
      name: functionName,
      operationName: functionName,
      time,
      url,
      traceId,
      spanId,
      parentId,
      role: this.role,
      properties,
      ...outcome,
    });
  }

  /** An error that an extension logs outside any invocation. */
  listenerError(category: string, message: string, exceptions: ExceptionDetail[]): void {
    this.log(category, 'error', message, undefined, exceptions);
    if (!this.config.openTelemetry) this.log(category, 'error', message);
  }

  log(
    category: string,
    level: 'information' | 'error',
    message: string,
    span?: HostSpan,
    exceptions?: ExceptionDetail[],
  ): void {
    if (!this.config.logs(category, level)) return;
    // In OpenTelemetry mode a row has no category, and only the host's own messages name their invocation.
    const properties = this.config.openTelemetry
      ? span &&
        !category.endsWith('.User') && {
          invocationId: span.invocationId,
          functionName: `Functions.${span.functionName}`,
        }
      : { Category: category, InvocationId: span?.invocationId, FormattedMessage: exceptions && message };
    this.add({
      kind: exceptions ? 'exception' : 'log',
      name: exceptions?.[0]?.message ?? message,
      exceptions,
      time: Date.now(),
      severity: level === 'error' ? 'error' : 'info',
      traceId: span?.traceId,
      parentId: span?.spanId,
      operationName: span?.functionName,
      role: this.role,
      properties: toProperties(properties || {}),
    });
  }
}
