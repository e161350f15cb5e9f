"""An SIS on a network that is drawn anew each week, with births and deaths, in Starsim."""

import starsim as ss


def prevalence(people, years, seed):
    lasts = ss.constant(ss.weeks(11))  # with the week of infection, in which it infects nobody
    disease = ss.SIS(beta=ss.perday(0.0025), init_prev=0.01, dur_inf=lasts, imm_boost=0)
    lives = [ss.Births(birth_rate=ss.peryear(20)), ss.Deaths(death_rate=ss.peryear(10))]
    parts = {"diseases": disease, "networks": ss.RandomNet(n_contacts=10), "demographics": lives}
    time = {"start": ss.days(0), "dur": ss.days(years * 365), "dt": ss.days(7)}
    results = ss.Sim(n_agents=people, rand_seed=seed, verbose=0, **time, **parts).run().results
    return results.sis.n_infected.values - results.sis.new_infections.values, results.n_alive.values
