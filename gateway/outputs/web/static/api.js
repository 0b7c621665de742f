const PATIENCE_MS = 4000;

export async function get(path, patience = PATIENCE_MS) {
  // Built from the origin, since a browser refuses to fetch from an address that holds a user name.
  const address = new URL(`api/${path}`, location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw Object.assign(new Error(response.statusText), { status: response.status });
  return response.json();
}

// A slow query that is asked again now and then, and never holds up the live values.
export function refreshing(everyMs, arrived) {
  const state = { path: null, data: null, failed: false, asked: 0, busy: false };
  return (path) => {
    if (path !== state.path) Object.assign(state, { path, data: null, failed: false, asked: -Infinity, busy: false });
    if (!state.busy && performance.now() - state.asked >= everyMs()) {
      state.busy = true;
      const settle = (result) => {
        if (path !== state.path) return;
        Object.assign(state, result, { asked: performance.now(), busy: false });
        arrived();
      };
      get(path, 30000).then((data) => settle({ data, failed: false }), () => settle({ data: null, failed: true }));
    }
    return state;
  };
}
