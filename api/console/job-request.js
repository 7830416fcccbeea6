// Between the job form's values, by field name, and a request: there and back, and where a fault belongs.

export function toRequest({ site_list: listed = [], ...values }) {
  if (values["problem.sites"] === "listed") values["problem.sites"] = listed;
  const request = {};
  for (const [name, value] of Object.entries(values)) {
    const path = name.split(".");
    path.slice(0, -1).reduce((holder, step) => (holder[step] ??= {}), request)[path.at(-1)] = value;
  }
  if (request.kind !== "compare") return request;
  const { algorithm: shared, ...rest } = request;
  return { ...rest, algorithms: request.algorithms.map((name) => ({ name, ...shared })) };
}

export function toValues(request, names) {
  const { sites } = request.problem;
  const shaped = { ...request };
  if (Array.isArray(sites))
    Object.assign(shaped, { site_list: sites, problem: { ...request.problem, sites: "listed" } });
  if (request.kind === "compare") {
    const { population, iterations } = request.algorithms[0];
    Object.assign(shaped, {
      algorithm: { population, iterations },
      algorithms: request.algorithms.map(({ name }) => name),
    });
  }
  const read = (name) => name.split(".").reduce((holder, step) => holder?.[step], shaped);
  return Object.fromEntries(names.map((name) => [name, read(name)]).filter(([, value]) => value !== undefined));
}

/** Of the fields in `names`, the one for a fault's place, or undefined. */
export function nameAt(place, names) {
  const path = place.join(".");
  const aliases = [
    path.replace(/^problem\.sites/, "site_list"),
    path.replace(/^algorithms\.time_limit_s/, "exact.time_limit_s"),
    path.replace(/^algorithms\.\d+\./, "algorithm."),
    path.replace(/^algorithm$/, "algorithm.iterations"),
    path,
  ];
  const holding = (alias) => names.find((name) => `${alias}.`.startsWith(`${name}.`));
  return aliases.map(holding).find(Boolean) ?? names.find((name) => path && name.startsWith(`${path}.`));
}
