"""The parts that the Streamlit pages arrange."""
