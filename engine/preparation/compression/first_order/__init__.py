"""Large sparse models: projected on a rational Krylov space, and never made dense."""
