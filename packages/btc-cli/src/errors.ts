export const Exit = { done: 0, invalid: 1, usage: 2, unavailable: 3, internal: 4 } as const;

/** Bad usage, or input that cannot be read. The message is shown as it is. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

const EXIT_BY_ERROR: Readonly<Record<string, number>> = {
  UsageError: Exit.usage,
  DecodeError: Exit.usage,
  DescriptorError: Exit.usage,
  PsbtError: Exit.usage,
  SnapshotError: Exit.usage,
  BlockFileError: Exit.usage,
  SourceError: Exit.unavailable,
  StoreError: Exit.unavailable,
};

/** Never `invalid`: a failure must not pass for a verdict. */
export function exitCodeFor(error: unknown): number {
  return (error instanceof Error && EXIT_BY_ERROR[error.name]) || Exit.internal;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Runs a step that reads the user's data, and turns whatever it refuses into a `UsageError` about `what`. */
export function reading<T>(what: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new UsageError(`${what}: ${messageOf(cause)}`, { cause });
  }
}
