"""Write maps, drawings, tables, figures and the report."""
