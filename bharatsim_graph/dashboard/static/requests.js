// Talks to the server. A refusal becomes an Error whose message is meant for the user.

// The results that the page is of: their path beneath the folder, or "." for the folder itself.
export const shownRun = new URLSearchParams(location.search).get("run") || ".";
export const addressOf = (run, page = "dashboards") =>
  `${location.pathname}${run === "." ? "" : `?${new URLSearchParams({ run })}`}#${page}`;

// The address is relative, so that it carries the token of the page's own.
export async function request(method, path, body, query = {}) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const reply = await fetch(`api/${path}?${new URLSearchParams({ run: shownRun, ...query })}`, {
    method,
    body: isJson ? JSON.stringify(body) : body,
    headers: isJson ? { "Content-Type": "application/json" } : {},
  }).catch(() => {
    throw new Error("The dashboard's server does not answer. Is it still running?");
  });
  const answer = await reply.json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

// Without `fresh`, a query that has just run is not sent to Neo4j again.
export const viewOf = (widget, fresh = false) =>
  request("POST", "view", widget, fresh ? { fresh } : {});
