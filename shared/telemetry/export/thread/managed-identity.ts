// Named here, so that the bundle holds this credential alone, and runs it only for an app that signs in.
export { ManagedIdentityCredential } from '@azure/identity';
