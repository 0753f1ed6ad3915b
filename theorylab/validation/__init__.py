"""The checks behind `validate`. They see an algorithm only through its public interface."""
