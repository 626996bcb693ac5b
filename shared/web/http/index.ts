export { memoryStore, type Store, type Stored } from '../storage/store';
export { decodeText, readBytes, type BodyOptions } from '../../transports/common/http-body';
export { cacheResponses, type CacheOptions } from './cache';
export { endpoint, noEndpoint, type Bound, type Description, type Endpoint } from './endpoint';
export { cookies, correlationId, serverTiming, timed } from './headers';
export { idempotency, type IdempotencyOptions } from './idempotency';
export { RawJson, toJson } from '../../transports/common/http-json';
export { currentRequest } from './middleware';
export { apiVersion, negotiate, type Version } from './negotiate';
export { openApiDocument, type OpenApiOptions } from './openapi';
export {
  fieldErrors,
  HttpError,
  invalid,
  problems,
  type FieldError,
  type HttpErrorOptions,
} from '../../transports/common/http-problem';
export { rateLimit, type RateLimitOptions } from './rate-limit';
export { cookieSession, type Session, type SessionOptions, type Sessions } from './session';
export { shape, type Grant, type Shape, type View } from './shape';
export { csvCell, STREAM_TYPES, streamItems, type StreamType } from './stream';
