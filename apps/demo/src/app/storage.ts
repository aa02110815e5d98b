// A browser may refuse storage. The console then works as before, and forgets on reload.

export function recall(name: string): string | null {
  try {
    return localStorage.getItem(`isokafka.${name}`);
  } catch {
    return null;
  }
}

export function remember(name: string, value: string): boolean {
  try {
    localStorage.setItem(`isokafka.${name}`, value);
    return true;
  } catch {
    return false;
  }
}
