export { captureBodies, type CaptureOptions, type Part } from './capture';
export { redact, secret, type RedactOptions } from './redact';
