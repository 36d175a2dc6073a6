export { NativeRunner, type NativeRunnerOptions } from './runner.ts';
export { loadVerifier, type NativeVerifier, type VerifierOptions } from './verifier.ts';
